/** Shallow tarballs: a repository cut down to the commits that one recipe needs. */
import { join } from 'node:path';
import { fetchError } from '../../../../core/sources/failure.js';
import { pinsOf, remoteUrl } from '../../../../core/sources/schemes/git.js';
import { wildcardRegExp } from '../../../../core/text/wildcard.js';
import { operand } from '../../command.js';
import type { Job } from '../../job.js';
import { pack } from '../tarballs.js';
import { annexContent } from './annex.js';
import { fetchLfs } from './large-files.js';
import { remoteRefs, upstream } from './remote.js';
import { Repository, type GitSource } from './repository.js';

export function hasShallowTarball({ disk }: Job, source: GitSource): boolean {
  return source.shallow && disk.exists(source.fullshallow);
}

function historyLimit(job: Job, source: GitSource, depth: number): string[] {
  if (depth && source.shallow_revs.length > 0 && job.policy.release.shallowDepthOrRevisions) {
    throw fetchError('BB_GIT_SHALLOW_REVS needs a BB_GIT_SHALLOW_DEPTH of 0', source.url);
  }
  return depth ? [`--depth=${depth}`] : source.shallow_revs.map((name) => `--shallow-exclude=${name}`);
}

/** The refs that BB_GIT_SHALLOW_EXTRA_REFS names. It is set for a whole build, so a pattern may match nothing. */
async function extraRefs(job: Job, source: GitSource, clone?: Repository): Promise<string[]> {
  const names = source.shallow_extra_refs.map((ref) =>
    operand(ref, source.url).startsWith('refs/') ? ref : `refs/heads/${ref}`,
  );
  if (!names.some((name) => name.includes('*'))) return names;
  const existing = clone
    ? (await clone.run(['for-each-ref', '--format=%(refname)'])).split('\n')
    : [...(await remoteRefs(job, source)).keys()].filter((ref) => !ref.endsWith('^{}'));
  const matching = (pattern: RegExp) => existing.filter((ref) => pattern.test(ref));
  return [...new Set(names.flatMap((name) => (name.includes('*') ? matching(wildcardRegExp(name)) : name)))];
}

/** Makes the tarball from the clone in DL_DIR, or else straight from upstream with no clone at all. */
export async function makeShallowTarball(job: Job, source: GitSource, clone?: Repository): Promise<void> {
  await job.disk.scratch(job.policy.downloads, async (scratch) => {
    const cut = Repository.at(job, source, job.disk.makeFolder(join(scratch, 'git')), source.bareclone);
    // The second version of the protocol lets us ask for a commit that no ref names.
    const fetch = (limit: string[], refspecs: string[]) => {
      const command = ['-c', 'protocol.version=2', 'fetch', '--progress', '--no-tags', ...limit];
      const args = (url: string) => [...command, '--', url, ...refspecs];
      if (clone) return cut.run(args(clone.folder));
      return upstream(job, source, 'a download', (url, first, options) => cut.run([...first, ...args(url)], options));
    };
    const branches = source.bareclone ? 'refs/heads/' : 'refs/remotes/origin/';

    await cut.runUnbound(['init', '--quiet', ...(source.bareclone ? ['--bare'] : [])]);
    await cut.run(['remote', 'add', 'origin', remoteUrl(source)]);
    const extras = (await extraRefs(job, source, clone)).map(
      (ref) => `+${ref}:${ref.replace(/^refs\/heads\//, branches)}`,
    );
    // These come first: a later fetch with a depth would cut the history of a pinned commit that it shares.
    if (extras.length > 0) await fetch(['--depth=1'], extras);
    for (const { name, branch, revision, depth } of pinsOf(source)) {
      await fetch(historyLimit(job, source, depth), [revision]);
      await cut.run(['update-ref', source.nobranch ? `refs/shallow/${name}` : branches + branch, revision]);
    }
    await fetchLfs(cut, clone?.folder);
    if (clone && source.kind === 'gitannex') await annexContent(cut, clone, [`--branch=${source.revision}`]);
    await job.disk.remove(join(cut.gitDir, 'FETCH_HEAD'));
    await pack(job, source.fullshallow, cut.folder, ['.']);
    job.disk.write(`${source.fullshallow}.done`, '');
  });
}
