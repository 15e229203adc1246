/** What to say when a branch has gone, or does not hold the recipe's commit. */
import { pinsOf } from '../../../../core/sources/schemes/git.js';
import type { Repository } from './repository.js';

const mostNames = 20;

/** Where there are too many, the likeliest successors of a branch are shown. */
function listed(names: string[], wanted: string): string {
  const isLikely = (name: string) => /^(main|master)$/.test(name) || name.includes(wanted) || wanted.includes(name);
  const ranked = [...names.filter(isLikely), ...names.filter((name) => !isLikely(name))];
  const rest = names.length - mostNames;
  return ranked.slice(0, mostNames).join(', ') + (rest > 0 ? ` and ${rest} more` : '');
}

function below(prefix: string, refs: Iterable<string>): string[] {
  return [...refs].filter((ref) => ref.startsWith(prefix)).map((ref) => ref.slice(prefix.length));
}

export function existingBranches(refs: Iterable<string>, wanted: string): string {
  const branches = below('refs/heads/', refs);
  return branches.length > 0 ? `Its branches are: ${listed(branches, wanted)}.` : 'It has no branches.';
}

/**
 * Lines to follow the error, each after a line end. A clone keeps the branches that upstream has deleted, so
 * `upstreamRefs` decides which exist, if they are known.
 */
export async function adviceOnBranches(clone: Repository, upstreamRefs?: Iterable<string>): Promise<string> {
  const refsOf = async (...filter: string[]) =>
    (await clone.ask('for-each-ref', '--format=%(refname)', ...filter))?.split('\n') ?? [];
  const existing = new Set(upstreamRefs ?? (await refsOf()));
  const lines: string[] = [];
  for (const { revision, branch = '' } of clone.source.nobranch ? [] : pinsOf(clone.source)) {
    if (await clone.has(revision, branch)) continue;
    const gone = existing.has(`refs/heads/${branch}`) ? '' : `There is no branch ${branch}. `;
    lines.push(gone + existingBranches(existing, branch));
    const holders = (await refsOf(`--contains=${revision}`)).filter((ref) => existing.has(ref));
    const [branches, tags] = [below('refs/heads/', holders), below('refs/tags/', holders)];
    if (branches.length > 0) lines.push(`The commit is on: ${listed(branches, branch)}. Name one in ;branch=.`);
    else if (tags.length > 0)
      lines.push(`No branch holds the commit, but tags do: ${listed(tags, branch)}. Use ;nobranch=1.`);
    else lines.push('No branch holds the commit. Check SRCREV; the history may have been rewritten.');
  }
  return lines.map((line) => `\n${line}`).join('');
}
