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

/** Takes what is lacking from `nearby`, a local repository, if one is given, and otherwise from upstream. */
export async function fetchLfs(repository: Repository, nearby?: string): Promise<void> {
  const { job, source } = repository;
  for (const revision of await lackingLfs(repository)) {
    const from = (url: string) => ['-c', `remote.source.url=${url}`, 'lfs', 'fetch', 'source', revision];
    if (nearby) {
      await repository.run(['-c', `lfs.url=file://${nearby}`, ...from(`file://${nearby}`)]);
      continue;
    }
    // A bare repository would use the .lfsconfig of its HEAD, not that of the commit.
    const server = await repository.ask('config', '--blob', `${revision}:.lfsconfig`, 'lfs.url');
    if (server && !server.startsWith('file:')) job.requireNetwork(server, 'large files');
    await upstream(job, source, 'a download', (url, first, options) =>
      repository.run([...first, ...(server ? ['-c', `lfs.url=${server}`] : []), ...from(url)], options),
    );
  }
}
