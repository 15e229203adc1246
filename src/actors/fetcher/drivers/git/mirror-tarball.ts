/** Opening the tarball that a mirror has of a repository. */
import { lstatSync, renameSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fetchError, SourceError } from '../../../../core/sources/failure.js';
import { unpackTarball } from '../tarballs.js';
import { Repository } from './repository.js';

/** Unlike one that only lacks a commit, such a tarball is worth fetching again. */
export class BrokenTarball extends SourceError {}

export function isBare({ job, folder }: Repository): boolean {
  return ['HEAD', 'objects', 'refs'].every((part) => job.disk.exists(join(folder, part)));
}

/** People who fill a mirror by hand may pack an ordinary clone. This leaves a bare repository in the place of one. */
export async function makeBare(repository: Repository): Promise<void> {
  const { job, folder } = repository;
  const isFolder = (path: string) => lstatSync(path, { throwIfNoEntry: false })?.isDirectory();
  if (isBare(repository) || !isFolder(folder) || !isFolder(join(folder, '.git'))) return;
  await job.disk.scratch(dirname(folder), async (scratch) => {
    renameSync(folder, join(scratch, 'checkout'));
    renameSync(join(scratch, 'checkout/.git'), folder);
  });
  await repository.run(['config', 'core.bare', 'true']);
  // Such a clone has most branches only as origin's. Where it has one of its own as well, the later of the two counts.
  const remote = await repository.run(['for-each-ref', '--format=%(refname:lstrip=3)', 'refs/remotes/origin/']);
  const branches = remote.split('\n').filter((name) => name && name !== 'HEAD');
  const refspecs = branches.map((name) => `refs/remotes/origin/${name}:refs/heads/${name}`);
  if (refspecs.length > 0) await repository.ask('fetch', '--quiet', '--update-head-ok', '.', ...refspecs);
}

export async function openMirrorTarball({ job, source }: Repository, folder: string): Promise<void> {
  const opened = Repository.at(job, source, folder, true);
  try {
    await unpackTarball(job, source.fullmirror, folder);
    await makeBare(opened);
    if (!isBare(opened)) throw fetchError('it holds no git repository');
  } catch (error) {
    const [cause] = job.setback(error).message.split('\n');
    throw new BrokenTarball(fetchError(`the tarball ${source.fullmirror} is broken: ${cause}`, source.url).failure);
  }
}
