/** The last step of fetching one file: it gets its name in DL_DIR only once it is known to be right. */
import { renameSync } from 'node:fs';
import type { Digests } from '../../../core/sources/done-stamp.js';
import { failed, fetchError } from '../../../core/sources/failure.js';
import { setAside, verify } from '../checksums.js';
import type { Job } from '../job.js';
import type { Known } from '../protocol.js';

export async function admit(job: Job, draft: string, source: Known, checked: Known, known?: Digests): Promise<Digests> {
  try {
    if (!job.disk.stat(draft)?.size) throw fetchError('what arrived is empty', source.url);
    const digests = await verify(job, checked, draft, known);
    job.signal.throwIfAborted();
    renameSync(draft, job.pathOf(source));
    return digests;
  } catch (error) {
    if (failed(error, 'ChecksumError') && checked !== source) {
      setAside(job, draft, job.pathOf(source), error.failure.args[2]);
    }
    if (failed(error)) await job.disk.remove(draft);
    throw error;
  }
}
