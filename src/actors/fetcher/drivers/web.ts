/** Files on web and FTP servers, and in Azure's store. */
import { lstatSync, readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { Level } from '../../../core/log.js';
import type { Digests } from '../../../core/sources/done-stamp.js';
import { failed, fetchError } from '../../../core/sources/failure.js';
import { newestRelease } from '../../../core/sources/upstream-versions.js';
import { cut, percentEncoded, unquote } from '../../../core/sources/url.js';
import { algorithmsFor, expectedOf, verify } from '../checksums.js';
import { confirm, download, type Order } from '../http/download.js';
import type { Target } from '../http/request.js';
import type { Job } from '../job.js';
import type { Known } from '../protocol.js';
import { admit } from './arrival.js';
import { driver } from './driver.js';

export type WebKind = 'web' | 'az' | 'crate' | 'gomod';

function targetOf({ policy }: Job, { url: written, kind, user, pswd, parm }: Known<WebKind>): Target {
  let url = cut(written, ';')[0];
  if (kind === 'az') {
    const { azureSignature } = policy;
    if (azureSignature && !azureSignature.startsWith('?')) throw fetchError('AZ_SAS must start with "?"', written);
    url = url.replace(/^az:/, 'https:') + (url.includes(azureSignature) ? '' : azureSignature);
  }
  if (!/^(http|ftp)s?:\/\//i.test(url)) throw fetchError('This is not the URL of a web or FTP server', written);
  // Before the "@" a login is escaped like the rest of the URL. In a parameter it is not.
  const plain = (text: string, parameter?: string) => (text === parameter ? text : unquote(text));
  const [username, password] = pswd ? [plain(user, parm.user), plain(pswd, parm.pswd)] : cut(parm.user ?? '', ':');
  // With only a name, the password is for .netrc to give.
  if (username && password) return { url, login: { username, password } };
  return { url: username && !url.includes('@') ? url.replace('://', `://${percentEncoded(username)}@`) : url };
}

async function transfer(job: Job, source: Known<WebKind>, checked: Known): Promise<Digests> {
  const target = targetOf(job, source);
  // BitBake's name for a partial file, so either engine can finish what the other began.
  const draft = `${job.pathOf(source)}.tmp`;
  const algorithms = algorithmsFor(job, checked);
  const checksummed = algorithms.length > 0 && expectedOf(checked).length > 0;
  job.disk.makeFolder(dirname(draft));
  if (!checksummed || !lstatSync(draft, { throwIfNoEntry: false })?.isFile()) await job.disk.remove(draft);
  const resumed = job.disk.exists(draft);
  const order: Order = {
    ...{ path: draft, command: source.basecmd, checksummed, algorithms },
    // A file:// source on a mirror is shared state, which is named after its hash.
    builtInFirst: checksummed || checked.kind === 'local',
    verify: (digests) => verify(job, checked, draft, digests),
  };
  try {
    const digests = await job.online(target.url, 'a download', () => download(job, target, order));
    return await admit(job, draft, source, checked, digests);
  } catch (error) {
    if (!checksummed || !job.disk.stat(draft)?.size) await job.disk.remove(draft);
    // The first part may have been of some other file.
    if (resumed && failed(error, 'ChecksumError')) return transfer(job, source, checked);
    throw error;
  }
}

async function probe(job: Job, source: Known<WebKind>): Promise<void> {
  const target = targetOf(job, source);
  // An ordinary miss, because sstate's checks report any other failure as an error.
  if (job.policy.offline) throw fetchError('BB_NO_NETWORK is set', source.url);
  await job.online(target.url, 'a lookup', () => confirm(job, target, source.basecmd));
}

/** A listing of releases, or nothing if it cannot be had. */
export async function readPage(job: Job, source: Known<WebKind>, url: string): Promise<string> {
  const sameHost = cut(url, '://')[1]
    .replace(/^[^/]*@/, '')
    .startsWith(`${source.host}/`);
  const target = { url, login: sameHost ? targetOf(job, source).login : undefined };
  const read = async (folder: string) => {
    const path = join(folder, 'page');
    await download(job, target, {
      path,
      command: source.basecmd,
      checksummed: false,
      builtInFirst: false,
      algorithms: [],
    });
    return readFileSync(path, 'utf8');
  };
  try {
    return await job.online(url, 'a lookup', () => job.disk.scratch(tmpdir(), read));
  } catch (error) {
    if (!failed(error)) throw error;
    job.log(Level.debug, `${url} cannot be read: ${error.message}`);
    return '';
  }
}

export const web = driver<WebKind>({
  checksums: () => 'wanted',
  transfer,
  probe,
  latestVersion: async (job, source, hints) => {
    const search = newestRelease(source, hints, (text) => job.log(Level.warn, text));
    let step = search.next();
    while (!step.done) step = search.next(await readPage(job, source, step.value));
    return [step.value, ''];
  },
});
