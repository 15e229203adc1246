/** Perforce, without a workspace: each file of a changelist is printed into a folder, which is then packed. */
import { join } from 'node:path';
import { fetchError } from '../../../core/sources/failure.js';
import { fileNameOf } from '../../../core/text/paths.js';
import { isInside } from '../disk.js';
import type { Job } from '../job.js';
import type { Known } from '../protocol.js';
import { driver } from './driver.js';
import { packCheckout } from './tarballs.js';
import { client, found } from './working-copies.js';

type Source = Known<'p4'>;

function p4(job: Job, source: Source, args: string[], cwd?: string): Promise<string> {
  const settings = { '-u': source.user, '-P': source.pswd, '-p': source.usingp4config ? '' : source.host };
  const options = Object.entries(settings).flatMap((option) => (option[1] ? option : []));
  // The URL names a depot. The host is that of P4PORT, which may start with a transport such as "ssl:".
  const server = source.host.replace(/^(ssl|tcp)\d*:/, '');
  return client(job, source, `p4://${server}`)([...options, ...args], { cwd });
}

export async function perforceServer(job: Job, source: Source): Promise<string> {
  // Which host that is cannot be known before it has answered. The fetch itself is held to the rules.
  const output = await p4(job.under({ ...job.policy, allowedHosts: [] }), source, ['info']);
  const address = /^Server address: *(\S+)/m.exec(output)?.[1];
  if (!address) throw fetchError('Set P4PORT, or a P4CONFIG that names a server', source.url);
  return address;
}

/** Where a depot's file goes below p4/. */
function localName({ parm, module, path, pathisdir }: Source, file: string): string {
  if (parm.remotepath === 'keep') return file;
  if (module) return file.slice(file.lastIndexOf(module.replace(/(?<![/.])[/.]+$/, '')));
  return pathisdir ? file.slice(path.length - 1) : fileNameOf(file);
}

async function printAll(job: Job, source: Source): Promise<void> {
  const listing = await p4(job, source, ['files', `//${source.path}@${source.revision}`]);
  const files = [...listing.matchAll(/^(\/\/.+)(#\d+) - (\S+)/gm)].filter((row) => !row[3]?.endsWith('delete'));
  if (files.length === 0) throw fetchError(`the depot has no such files at ${source.revision}`, source.url);
  await job.disk.remove(source.pkgdir);
  const top = join(job.disk.makeFolder(source.pkgdir), 'p4');
  await job.meter.measure(async (transfer) => {
    for (const [, file = '', version] of files) {
      const target = join(top, localName(source, file));
      if (!isInside(target, top)) throw fetchError(`the depot's ${file} would be written outside ${top}`, source.url);
      await p4(job, source, ['print', '-o', target, file + version], source.pkgdir);
      transfer.bytes += job.disk.stat(target)?.size ?? 0;
      transfer.fraction += 1 / files.length;
    }
  });
}

export const perforce = driver<'p4'>({
  transfer: (outside, source) =>
    outside.locked(`${source.pkgdir}.lock`, async (job) => {
      await printAll(job, source);
      await packCheckout(job, source, source.pkgdir, 'p4');
    }),
  remove: (job, source) => job.disk.remove(job.pathOf(source), source.pkgdir),
  async latestRevision(job, source) {
    return found(/^Change (\d+)/, await p4(job, source, ['changes', '-m', '1', `//${source.path}`]), source);
  },
});
