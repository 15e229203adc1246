/** Files in a layer, and on file:// mirrors. There is nothing to fetch and nothing of ours to remove. */
import { fetchError } from '../../../core/sources/failure.js';
import type { Job } from '../job.js';
import type { Known } from '../protocol.js';
import { driver } from './driver.js';

async function expectFile(job: Job, source: Known<'local'>): Promise<void> {
  if (job.disk.exists(job.pathOf(source))) return;
  const where = source.path.startsWith('/') ? '' : ` on FILESPATH, whose last candidate is ${source.localpath}`;
  throw fetchError(`there is no ${source.path}${where}`, source.url);
}

export const local = driver<'local'>({ transfer: expectFile, probe: expectFile, remove: async () => {} });
