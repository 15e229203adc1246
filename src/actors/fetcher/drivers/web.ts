/** Files on web and FTP servers, and in Azure's store. */
import { readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { Level } from '../../../core/log.js';
import type { Digests } from '../../../core/sources/done-stamp.js';
import { failed, fetchError } from '../../../core/sources/failure.js';
import { newestRelease } from '../../../core/sources/upstream-versions.js';
import { cut, unquote } from '../../../core/sources/url.js';
import { algorithmsFor, expectedOf } from '../checksums.js';
import { download } from '../http/download.js';
import { confirm, Detour, readAll, type Target } from '../http/request.js';
import type { Job } from '../job.js';
import type { Known } from '../protocol.js';
import { admit } from './arrival.js';
import { driver } from './driver.js';
import { wget } from './wget.js';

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
  const login = { username: plain(user, parm.user), password: plain(pswd, parm.pswd) };
  return user ? { url, login } : { url };
}

/** Speaks HTTP itself, unless the target or a redirect needs the program. */
async function either<T>(command: string, target: Target, own: () => Promise<T>, program: (to: Target) => Promise<T>) {
  if (command || /^ftp/i.test(target.url)) return program(target);
  return own().catch((error) => (error instanceof Detour ? program({ url: error.url }) : Promise.reject(error)));
}

async function transfer(job: Job, source: Known<WebKind>, checked: Known): Promise<Digests> {
  const target = targetOf(job, source);
  // BitBake's name for a partial file, so either engine can finish what the other began.
  const draft = `${job.pathOf(source)}.tmp`;
  const wanted = algorithmsFor(job, checked);
  const checksummed = wanted.length > 0 && expectedOf(checked).length > 0;
  job.disk.makeFolder(dirname(draft));
  if (!checksummed) await job.disk.remove(draft);
  const resumed = job.disk.exists(draft);
  try {
    const digests = await job.online(target.url, 'a download', () =>
      either<Digests | void>(
        source.basecmd,
        target,
        () => download(job, target, draft, wanted, checksummed),
        (to) => wget(job, source.basecmd, to, [`--output-document=${draft}`, '--continue']),
      ),
    );
    return await admit(job, draft, source, checked, digests ?? undefined);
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
  const spider = (to: Target) => wget(job, source.basecmd, to, ['--spider']);
  // BitBake does not use FETCHCMD_wget for these checks either, and they must be quick.
  await job.online(target.url, 'a lookup', () => either('', target, () => confirm(job, target), spider));
}

/** A listing of releases, or nothing if it cannot be had. */
export async function readPage(job: Job, source: Known<WebKind>, url: string): Promise<string> {
  const sameHost = cut(url, '://')[1].replace(/^[^/]*@/, '').startsWith(`${source.host}/`);
  const target = { url, login: sameHost ? targetOf(job, source).login : undefined };
  const throughFile = (to: Target) =>
    job.disk.scratch(tmpdir(), async (folder) => {
      await wget(job, source.basecmd, to, [`--output-document=${join(folder, 'page')}`]);
      return readFileSync(join(folder, 'page'));
    });
  try {
    const read = () => either<Buffer>(source.basecmd, target, () => readAll(job, target), throughFile);
    return (await job.online(url, 'a lookup', read)).toString();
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
