/** ClearCase: a view is made, loaded, packed and removed. */
import { basename, join } from 'node:path';
import { Level } from '../../../core/log.js';
import { failed, fetchError } from '../../../core/sources/failure.js';
import { isOnPath } from '../command.js';
import type { Job } from '../job.js';
import type { Known } from '../protocol.js';
import { driver } from './driver.js';
import { packCheckout } from './tarballs.js';
import { client } from './working-copies.js';

async function loadAndPack(job: Job, source: Known<'ccrc'>, scratch: string): Promise<void> {
  const basecmd = source.basecmd || (isOnPath(job, 'cleartool') ? 'cleartool' : 'rcleartool');
  const remote = basecmd.includes('rcleartool');
  const tool = (cwd: string, verb: string, ...args: string[]) => {
    const server = remote ? ['-server', source.server] : [];
    return client(job, { ...source, basecmd }, source.server)([verb, ...server, ...args], { cwd });
  };
  // A view's tag must be unique on the server.
  const tag = `${source.identifier}-view${basename(scratch).replace(/\.tmp$/, '')}`;
  const [view, specName] = [join(scratch, tag), `${source.identifier}-config-spec`];
  job.disk.write(join(scratch, specName), source.configspec);
  await tool(scratch, 'mkview', ...(remote ? [] : ['-snapshot']), '-tag', tag, view);
  try {
    await tool(view, 'setcs', '-overwrite', join(scratch, specName));
    job.disk.write(join(view, specName), source.configspec);
    await packCheckout(job, source, view, '.');
  } finally {
    await tool(scratch, 'rmview', '-force', view).catch((error) => {
      job.log(Level.warn, `The view ${tag} is left on the server: ${error.message}`);
    });
  }
}

export const clearcase = driver<'ccrc'>({
  needsUpdate: async (job, source) => source.configspec.includes('LATEST') || !job.disk.exists(job.pathOf(source)),
  transfer: (job, source) =>
    job.disk.scratch(source.ccasedir, (scratch) => loadAndPack(job, source, scratch)).catch((error) => {
      if (!failed(error) || !error.message.includes('CRCLI2008E')) throw error;
      throw fetchError(`Log in with "rcleartool login" first.\n${error.message}`, source.url);
    }),
});
