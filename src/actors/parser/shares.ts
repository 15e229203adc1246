/** A file is the unit of parsing, except that one with very many variants is shared out among the threads. */
import type { Parsed, ParseJob, ParseResult } from './protocol.js';

/** Each share reads the file and finalises the recipe itself again, which costs about as much as two variants. */
const LEAST_IN_A_SHARE = 12;
/** More than one, so that a thread that is held up takes fewer. */
const SHARES_PER_THREAD = 3;

export function isWorthSharing(variants: readonly string[]): boolean {
  return variants.length >= 2 * LEAST_IN_A_SHARE;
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
  const size = Math.ceil(
    leftOver.length / Math.min(SHARES_PER_THREAD * threads, Math.floor(leftOver.length / LEAST_IN_A_SHARE)),
  );
  const shares = Array.from({ length: Math.ceil(leftOver.length / size) }, (_, at) =>
    run({ recipe: job.recipe, variants: leftOver.slice(at * size, (at + 1) * size) }),
  );
  const results = [first, ...(await Promise.all(shares))];
  // One thread would have stopped at the first variant that fails.
  const failed = results.findIndex(({ parsed }) => !parsed);
  const logs = results.slice(0, failed < 0 ? undefined : failed + 1).flatMap((result) => result.logs);
  return { logs, parsed: failed < 0 ? merge(results.map(({ parsed }) => parsed!)) : undefined };
}
