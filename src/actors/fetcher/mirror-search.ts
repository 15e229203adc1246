/** Looking for a source on the mirrors of one list. */
import { basename, join } from 'node:path';
import { Level } from '../../core/log.js';
import type { Digests } from '../../core/sources/done-stamp.js';
import { failed, fetchError, type Failure } from '../../core/sources/failure.js';
import { mirrorUrl, readMirrors, type Mirror, type MirrorList } from '../../core/sources/mirrors.js';
import { hostOf, isAllowed } from '../../core/sources/policy.js';
import { canBeChecked, setAside, verify } from './checksums.js';
import { BrokenTarball } from './drivers/git/mirror-tarball.js';
import type { Job } from './job.js';
import type { Known } from './protocol.js';

export interface Attempt {
  url: string;
  failure: Failure;
}

/** A build has few different lists, and goes through them for every URL. */
const lists = new Map<string, MirrorList>();

function mirrorsIn(job: Job, text: string): Mirror[] {
  if (lists.size > 100) lists.clear();
  const list = lists.get(text) ?? readMirrors(text);
  lists.set(text, list);
  if (list.leftOver) job.log(Level.warnOnce, `Mirrors come in pairs, but ${list.leftOver} is left over`);
  return list.mirrors;
}

/** Each place in turn, followed by its own mirrors. One that cannot be used at all goes straight into `tried`. */
export async function* placesFor(job: Job, original: Known, text: string, tried: Attempt[]) {
  const seen = new Set([original.url]);
  const tarballs = original.mirrortarballs.length > 0 ? original.mirrortarballs : [undefined];

  async function* from(source: Known, mirrors: Mirror[]): AsyncGenerator<{ url: string; place: Known }> {
    const isFile = canBeChecked(job, source);
    for (const mirror of mirrors) {
      // BitBake 2.18 leaves the name out for Subversion, and so never finds its tarball on a mirror.
      const holdsFile = source.kind === 'svn' ? !/^(svn|TYPE)$/.test(mirror.replacement.type) : isFile;
      const storedName = source.localpath && holdsFile ? basename(source.localpath) : undefined;
      for (const tarball of tarballs) {
        const url = mirrorUrl(mirror, { url: source.url, original, storedName, tarball });
        if (url === undefined || seen.has(url)) continue;
        seen.add(url);
        let place: Known;
        try {
          if (!isAllowed(url, job.policy)) throw fetchError(`${hostOf(url)} is not in BB_ALLOWED_NETWORKS`);
          [place] = (await job.describe(original, [url])) as [Known];
        } catch (error) {
          if (!failed(error) || job.signal.aborted) throw error;
          tried.push({ url, failure: error.failure });
          continue;
        }
        place.ignore_checksums = true;
        yield { url, place };
        yield* from(place, mirrors.filter((other) => other !== mirror));
      }
    }
  }
  yield* from(original, mirrorsIn(job, text));
}

export async function transferAndPublish(job: Job, source: Known, checked = source): Promise<Digests | undefined> {
  const driver = job.driverOf(source);
  const digests = await driver.transfer(job, source, checked);
  await driver.publish(job, source);
  if (!(await driver.isPresent(job, source))) throw fetchError(`nothing arrived at ${source.localpath}`, source.url);
  return digests ?? undefined;
}

/** The mirror has a tarball of the repository, which the repository's own driver knows how to use. */
async function useTarball(job: Job, source: Known, place: Known): Promise<void> {
  const tarball = job.pathOf(place);
  if (place.donestamp) job.disk.write(place.donestamp, '');
  const local = join(job.policy.downloads, basename(tarball));
  const isReplaceable = !job.disk.exists(local) || (local === tarball && place.kind !== 'local');
  job.disk.link(tarball, local);
  const rules = job.policy.premirrorOnly ? job.under({ offline: true }) : job;
  await transferAndPublish(rules, source).catch(async (error) => {
    // The next mirror's tarball needs the same name.
    if (error instanceof BrokenTarball && isReplaceable) await job.disk.remove(local, place.donestamp ?? '');
    throw error;
  });
}

async function useCopy(job: Job, source: Known, place: Known, known?: Digests): Promise<Digests> {
  const copy = job.pathOf(place);
  const digests = await verify(job, source, copy, known).catch((error) => {
    // A file:// mirror is somebody else's folder.
    if (failed(error, 'ChecksumError') && place.kind !== 'local') setAside(job, copy, copy, error.failure.args[2]);
    throw error;
  });
  await job.driverOf(source).adopt(job, source, copy);
  await job.driverOf(source).publish(job, source);
  return digests;
}

async function fetchFrom(job: Job, source: Known, place: Known): Promise<void> {
  const driver = job.driverOf(place);
  const samePath = job.pathOf(place) === job.pathOf(source);
  const complete = !source.needdonestamp || !place.donestamp || job.disk.exists(place.donestamp);
  let digests: Digests | undefined;
  // What lies at the source's own path has just been found wanting.
  if ((samePath && source.needdonestamp) || !complete || (await driver.needsUpdate(job, place))) {
    digests = await transferAndPublish(job, place, samePath ? source : place);
  }
  if (!samePath) {
    if (source.mirrortarballs.includes(basename(job.pathOf(place)))) await useTarball(job, source, place);
    else digests = await useCopy(job, source, place, digests);
  }
  await job.driverOf(source).stamp(job, source, digests);
}

export async function fetchFromMirrors(job: Job, source: Known, list: string, tried: Attempt[]): Promise<boolean> {
  for await (const { url, place } of placesFor(job, source, list, tried)) {
    try {
      await job.locked(place.lockfile, (inside) => fetchFrom(inside, source, place));
      job.log(Level.debug, `${source.url} came from ${url}`);
      return true;
    } catch (error) {
      tried.push({ url, failure: job.setback(error).failure });
      if (!failed(error, 'ChecksumError')) continue;
      job.log(Level.warn, `${url} does not have the checksum that the recipe expects`);
      // As in BitBake, a wrong download ends the list, while a wrong file in a folder does not.
      if (job.pathOf(place) === job.pathOf(source)) return false;
    }
  }
  return false;
}

export async function isFoundAt(job: Job, url: string, place: Known, tried: Attempt[]): Promise<boolean> {
  try {
    await job.driverOf(place).probe(job, place);
    return true;
  } catch (error) {
    tried.push({ url, failure: job.setback(error).failure });
    return false;
  }
}

export async function isOnMirrors(job: Job, source: Known, list: string, tried: Attempt[]): Promise<boolean> {
  for await (const { url, place } of placesFor(job, source, list, tried)) {
    if (await isFoundAt(job, url, place, tried)) return true;
  }
  return false;
}
