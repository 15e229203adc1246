/** A file is the unit of parsing, except that one with very many variants is shared out among the threads. */
import type { Parsed, ParseJob, ParseResult } from './protocol.js';

/** Each share reads the file and finalises the recipe itself again, which costs about as much as two variants. */
const LEAST_IN_A_SHARE = 12;

export function isWorthSharing(variants: readonly string[]): boolean {
  return variants.length >= 2 * LEAST_IN_A_SHARE;
}

/** The shares get smaller, so that the threads finish together. */
function divide(variants: readonly string[], threads: number): string[][] {
  const left = [...variants];
  const shares = [];
  while (left.length) {
    const size = Math.max(Math.ceil(left.length / (2 * threads)), LEAST_IN_A_SHARE);
    shares.push(left.splice(0, left.length - size < LEAST_IN_A_SHARE ? left.length : size));
  }
  return shares;
}

function joinLists(lists: readonly string[]): string {
  return `[${lists.map((list) => list.slice(1, -1)).join(',')}]`;
}

function merge(shares: readonly Parsed[]): Parsed {
  const reads = shares.map((share) => share.reads);
  // A path may have two states, if one share read what another only looked for. Both must then hold.
  const inputs = new Map(shares.flatMap((share) => share.inputs).map((input) => [input.join('\0'), input]));
  return {
    summaries: joinLists(shares.map(({ summaries }) => summaries)),
    outlines: joinLists(shares.map(({ outlines }) => outlines)),
    inputs: [...inputs.values()],
    reads: reads.includes(undefined) ? undefined : Int32Array.from(new Set(reads.flatMap((some) => [...some!]))),
    isCacheable: shares.every(({ isCacheable }) => isCacheable),
  };
}

export async function parseInShares(
  job: ParseJob,
  threads: number,
  run: (job: ParseJob) => Promise<ParseResult>,
): Promise<ParseResult> {
  const first = await run({ ...job, mayShare: threads > 1 && !job.signatures && !job.isProfiled });
  const { leftOver } = first;
  if (!leftOver || !first.parsed) return first;
  const results = [first];
  const waiting = divide(leftOver, threads).entries();
  // The pool would queue a further share behind a running one, where it stays even if another thread falls idle.
  const takeShares = async (): Promise<void> => {
    for (const [at, variants] of waiting) results[at + 1] = await run({ recipe: job.recipe, variants });
  };
  await Promise.all(Array.from({ length: threads }, takeShares));
  // One thread would have stopped at the first variant that fails.
  const failed = results.findIndex(({ parsed }) => !parsed);
  const logs = results.slice(0, failed < 0 ? undefined : failed + 1).flatMap((result) => result.logs);
  return { logs, parsed: failed < 0 ? merge(results.map(({ parsed }) => parsed!)) : undefined };
}
