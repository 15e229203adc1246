/** A repository's bare clone in DL_DIR, filled from a tarball, a mirror's clone or upstream. */
import { lstatSync, readdirSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Level } from '../../../../core/log.js';
import { failed, fetchError } from '../../../../core/sources/failure.js';
import { isAllowed } from '../../../../core/sources/policy.js';
import { remoteUrl } from '../../../../core/sources/schemes/git.js';
import type { GitKind } from '../../../../core/sources/source.js';
import { newestTag } from '../../../../core/sources/upstream-versions.js';
import { hasValidStamp } from '../../checksums.js';
import { run } from '../../command.js';
import type { Job } from '../../job.js';
import { driver } from '../driver.js';
import { pack } from '../tarballs.js';
import { fetchAnnex, lacksAnnexContent } from './annex.js';
import { adviceOnBranches } from './branch-advice.js';
import { checkOut } from './checkout.js';
import { fetchLfs, lackingLfs } from './large-files.js';
import { BrokenTarball, isBare, makeBare, openMirrorTarball } from './mirror-tarball.js';
import { latestCommit, remoteRefs, upstream } from './remote.js';
import { Repository, type GitSource } from './repository.js';
import { hasShallowTarball, makeShallowTarball } from './shallow.js';

const everyRef = ['refs/*:refs/*'];
const branchesAndTags = ['refs/heads/*:refs/heads/*', 'refs/tags/*:refs/tags/*'];
const fetchInto = ['fetch', '--force', '--update-head-ok', '--progress', '--'];

/** A clone that has the commits is preferred to a shallow tarball, and that to fetching more. */
async function livesInTarball(job: Job, source: GitSource): Promise<boolean> {
  if (!hasShallowTarball(job, source) || !(await Repository.of(job, source).missingCommit())) return false;
  job.relocate(source, source.fullshallow);
  return true;
}

/** A killed git leaves its lock files. The clone's own lock is ours, unless it is a link to somebody else's. */
async function clearStaleLocks({ job, folder }: Repository): Promise<void> {
  const top = job.disk.absolute(folder);
  if (!lstatSync(top).isDirectory()) return;
  const refs = job.disk.exists(join(top, 'refs'))
    ? readdirSync(join(top, 'refs'), { recursive: true, encoding: 'utf8' })
    : [];
  const names = [...readdirSync(top), ...refs.map((name) => `refs/${name}`)];
  await job.disk.remove(...names.filter((name) => name.endsWith('.lock')).map((name) => join(top, name)));
}

async function addFrom(clone: Repository, other: string): Promise<void> {
  await clearStaleLocks(clone);
  await clone.run([...fetchInto, other, ...everyRef]);
  // Neither kind of large file travels with the commits.
  for (const store of ['lfs/objects', 'annex/objects'].filter((name) => clone.job.disk.exists(join(other, name)))) {
    await run(clone.job, 'cp', ['-Ru', `${other}/${store}/.`, clone.job.disk.makeFolder(join(clone.folder, store))]);
  }
}

/** Resolves with the tarball's fault, if it has one. Upstream may still make up for it. */
async function addFromTarball(clone: Repository): Promise<BrokenTarball | undefined> {
  const { job, source, folder } = clone;
  const open = (into: string) => openMirrorTarball(clone, into);
  try {
    if (!job.disk.exists(folder)) await job.disk.produce(folder, open);
    else await job.disk.scratch(job.policy.downloads, (scratch) => open(scratch).then(() => addFrom(clone, scratch)));
    return undefined;
  } catch (error) {
    const { message } = job.setback(error);
    const isBroken = error instanceof BrokenTarball;
    job.log(
      Level.warn,
      isBroken ? `Passing over a mirror: ${message}` : `${source.fullmirror} is of no use: ${message}`,
    );
    return isBroken ? error : undefined;
  }
}

async function cloneUpstream(clone: Repository): Promise<void> {
  const { job, source, folder } = clone;
  // Given a plain path, git links the objects in place of copying them. It cannot if their folder is itself a link.
  const objects = source.proto === 'file' && lstatSync(`${source.path}/objects`, { throwIfNoEntry: false });
  await job.disk.produce(folder, (draft) =>
    upstream(job, source, 'a download', (url, first, options) => {
      const from = objects && objects.isDirectory() ? source.path : url;
      const args = [...first, 'clone', '--bare', '--mirror', '--progress', '--', from, draft];
      return clone.runUnbound(args, { ...options, cwd: dirname(draft) });
    }),
  );
}

async function fetchUpstream(clone: Repository): Promise<void> {
  const { job, source } = clone;
  await clearStaleLocks(clone);
  await upstream(job, source, 'a download', (url, first, options) =>
    clone.run([...first, ...fetchInto, url, ...(source.nobranch ? everyRef : branchesAndTags)], options),
  );
  await clone.run(['config', 'remote.origin.url', remoteUrl(source)]);
  await job.disk.remove(source.fullmirror, `${source.fullmirror}.done`);
}

/** Skips the full clone. Not every server allows that, so a failure is no more than a delay. */
async function fetchedShallow(job: Job, source: GitSource): Promise<boolean> {
  if (!source.shallow || !job.policy.release.directShallowFetch || source.kind === 'gitannex') return false;
  try {
    await makeShallowTarball(job, source);
    return await livesInTarball(job, source);
  } catch (error) {
    if (!failed(error, 'FetchError') || job.signal.aborted) throw error;
    job.log(Level.note, `A shallow fetch of ${source.url} failed, so all of it is cloned: ${error.message}`);
    return false;
  }
}

async function transfer(job: Job, source: GitSource): Promise<void> {
  if (await livesInTarball(job, source)) return;
  const clone = Repository.of(job, source);
  const isCloned = () => job.disk.exists(clone.folder);
  // BitBake leaves the tarball of an ordinary clone as it finds it.
  await makeBare(clone);
  if (isCloned() && !isBare(clone)) {
    job.log(Level.warn, `${clone.folder} is not a git repository, and is cloned again`);
    await job.disk.remove(clone.folder);
  }
  const broken = job.disk.exists(source.fullmirror) && (await lacksContent(clone)) && (await addFromTarball(clone));
  try {
    if (!isCloned()) {
      if (await fetchedShallow(job, source)) return;
      await cloneUpstream(clone);
    } else if (!(await clone.isComplete())) {
      await fetchUpstream(clone);
    }
  } catch (error) {
    if (!broken || !failed(error) || job.signal.aborted) throw error;
    const reason = `${broken.message}\nThe repository itself cannot be used either: ${error.message}`;
    throw new BrokenTarball(fetchError(reason, source.url).failure);
  }
  const missing = await clone.missingCommit();
  if (missing) {
    const refs = await remoteRefs(job, source).catch(() => undefined);
    throw fetchError(`the repository has no ${missing}${await adviceOnBranches(clone, refs?.keys())}`, source.url);
  }
  await fetchLfs(clone);
  if (source.kind === 'gitannex') await fetchAnnex(clone);
}

async function lacksContent(clone: Repository): Promise<boolean> {
  if (!(await clone.isComplete()) || (await lackingLfs(clone)).length > 0) return true;
  return clone.source.kind === 'gitannex' && lacksAnnexContent(clone);
}

function lackingTarball({ disk }: Job, source: GitSource): 'shallow' | 'full' | undefined {
  if (source.shallow && source.write_shallow_tarballs) return disk.exists(source.fullshallow) ? undefined : 'shallow';
  return source.write_tarballs && !disk.exists(source.fullmirror) ? 'full' : undefined;
}

async function publish(job: Job, source: GitSource): Promise<void> {
  const lacking = lackingTarball(job, source);
  if (!lacking || (await livesInTarball(job, source))) return;
  const clone = Repository.of(job, source);
  if (lacking === 'shallow') return makeShallowTarball(job, source, clone);
  // With one owner and the last commit's date, the tarball says nothing of the machine that made it.
  const date = (await clone.run(['log', '--all', '-1', '--format=%ct'])).trim();
  await pack(job, source.fullmirror, clone.folder, ['.'], ['--owner=oe:0', '--group=oe:0', `--mtime=@${date}`]);
  job.disk.write(`${source.fullmirror}.done`, '');
}

export const git = driver<GitKind>({
  checksums: () => 'none',
  transfer,
  publish,
  async isStamped(job, source) {
    await livesInTarball(job, source);
    return hasValidStamp(job, source);
  },
  async needsUpdate(job, source) {
    if (await livesInTarball(job, source)) return false;
    return lackingTarball(job, source) !== undefined || lacksContent(Repository.of(job, source));
  },
  // Adding to a clone from upstream is quicker than fetching a whole tarball, which may be out of date as well.
  async wantsPremirror(job, source) {
    const { policy, disk } = job;
    if (policy.premirrorOnly || !isAllowed(source.url, policy) || !disk.exists(source.clonedir)) return true;
    return policy.offline && source.proto !== 'file' && lacksContent(Repository.of(job, source));
  },
  async adopt(job, source, copy) {
    const clone = Repository.of(job, source);
    if (!job.disk.stat(copy)?.isDirectory()) {
      if (source.shallow) job.disk.link(copy, source.fullshallow);
      if (!(await livesInTarball(job, source))) throw fetchError(`${copy} is not a tarball that this URL can use`);
      return;
    }
    job.disk.link(copy, clone.folder);
    if (realpathSync(copy) !== realpathSync(clone.folder)) await addFrom(clone, copy);
    const missing = await clone.missingCommit();
    if (missing) throw fetchError(`the mirror has no ${missing}`, source.url);
  },
  probe: async (job, source) => void (await remoteRefs(job, source)),
  place: async (job, source, placing) => void (await checkOut(job, source, placing)),
  async remove(job, { clonedir, fullmirror, fullshallow }) {
    const clone = job.disk.absolute(clonedir);
    // A clone that came from a mirror is a link to the mirror's clone. A link to anywhere else is the user's.
    const target = job.disk.exists(clone) ? realpathSync(clone) : undefined;
    const linked = target && dirname(target) === realpathSync(dirname(clone)) ? [target] : [];
    const tarballs = [fullmirror, fullshallow].flatMap((tarball) => (tarball ? [tarball, `${tarball}.done`] : []));
    await job.disk.remove(...linked, clone, `${clone}.tmp`, ...tarballs);
  },
  latestRevision: latestCommit,
  async latestVersion(job, source, { pattern }) {
    const refs = await remoteRefs(job, source).catch((error) => {
      if (!failed(error)) throw error;
      job.log(Level.note, `The tags of ${source.url} cannot be listed: ${error.message}`);
      return [];
    });
    return newestTag(refs, pattern);
  },
});
