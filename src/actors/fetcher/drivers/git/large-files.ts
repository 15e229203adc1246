/** Git LFS. Its objects are fetched with the commits, because unpacking has no network. */
import { join } from 'node:path';
import { fetchError } from '../../../../core/sources/failure.js';
import { pinsOf } from '../../../../core/sources/schemes/git.js';
import { isOnPath } from '../../command.js';
import { upstream } from './remote.js';
import { wantsLfs, type Repository } from './repository.js';

export async function usesLfs(repository: Repository, revision: string): Promise<boolean> {
  return /^[^#\n].*lfs/m.test((await repository.ask('cat-file', 'blob', `${revision}:.gitattributes`)) ?? '');
}

export function requireLfs({ job, source }: Repository): void {
  if (isOnPath(job, 'git-lfs')) return;
  throw fetchError('it has Git LFS files. Install git-lfs, or add ;lfs=0 to leave them out.', source.url);
}

/** The source's commits whose large files are not all in the repository. */
export async function lackingLfs(repository: Repository): Promise<string[]> {
  const { job, source, gitDir } = repository;
  const lacking = [];
  for (const { revision } of wantsLfs(source) ? pinsOf(source) : []) {
    if (!(await usesLfs(repository, revision))) continue;
    requireLfs(repository);
    const objects = (await repository.run(['lfs', 'ls-files', '--long', revision])).match(/^[\da-f]{64}/gm) ?? [];
    const paths = objects.map((id) => join(gitDir, 'lfs/objects', id.slice(0, 2), id.slice(2, 4), id));
    if (!paths.every((path) => job.disk.exists(path))) lacking.push(revision);
  }
  return lacking;
}

/**
 * The LFS server, unless it follows from the repository's URL. As for git-lfs, lfs.url outranks the remote's setting,
 * and for each of them git's configuration outranks .lfsconfig. That of HEAD serves a commit that has none.
 */
async function namedServer(repository: Repository, revision: string): Promise<string | undefined> {
  const hasOwn = (await repository.ask('cat-file', '-e', `${revision}:.lfsconfig`)) !== undefined;
  const file = ['--blob', `${hasOwn ? revision : 'HEAD'}:.lfsconfig`];
  for (const key of ['lfs.url', 'remote.origin.lfsurl']) {
    const server = (await repository.ask('config', key)) || (await repository.ask('config', ...file, key));
    if (server) return server;
  }
  return undefined;
}

/** Takes what is lacking from `nearby`, a local repository, if one is given, and otherwise from upstream. */
export async function fetchLfs(repository: Repository, nearby?: string): Promise<void> {
  const { job, source } = repository;
  for (const revision of await lackingLfs(repository)) {
    const from = (url: string) => ['-c', `remote.source.url=${url}`, 'lfs', 'fetch', 'source', revision];
    if (nearby) {
      await repository.run(['-c', `lfs.url=file://${nearby}`, ...from(`file://${nearby}`)]);
      continue;
    }
    const server = await namedServer(repository, revision);
    if (server && !server.startsWith('file:')) job.requireNetwork(server, 'large files');
    await upstream(job, source, 'a download', (url, first, options) =>
      repository.run([...first, ...(server ? ['-c', `lfs.url=${server}`] : []), ...from(url)], options),
    );
  }
}
