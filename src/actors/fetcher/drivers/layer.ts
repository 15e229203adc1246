/** A source that a layer's own FetchMethod takes. Each step is a call into the task's Python. */
import { failed, fetchError, untrustedUrl } from '../../../core/sources/failure.js';
import { hostOf, isAllowed } from '../../../core/sources/policy.js';
import { expectedOf, hasValidStamp, writeStamp } from '../checksums.js';
import type { Job } from '../job.js';
import type { Known } from '../protocol.js';
import { driver } from './driver.js';

async function call(job: Job, source: Known<'layer'>, step: string, argument?: string): Promise<boolean> {
  type Reply = { yes: boolean; source: Known<'layer'> };
  const reply = await job.ask<Reply>('method', source.id, step, job.policy.offline, source.ignore_checksums, argument);
  Object.assign(source, reply.source);
  return reply.yes;
}

export const layer = driver<'layer'>({
  checksums: ({ checksummed, wants_checksum }) => (!checksummed ? 'none' : wants_checksum ? 'wanted' : 'optional'),
  async isStamped(job, source) {
    if (source.own_steps.includes('verify_donestamp')) return call(job, source, 'verify_donestamp');
    // Such a method may write straight to its file, which a killed build then leaves cut short and with no stamp.
    const unproven = source.donestamp && !job.disk.exists(source.donestamp) && expectedOf(source).length === 0;
    return !(source.needdonestamp && unproven) && hasValidStamp(job, source);
  },
  async stamp(job, source, known) {
    if (source.own_steps.includes('update_donestamp')) await call(job, source, 'update_donestamp');
    else await writeStamp(job, source, known);
  },
  tryMirrors: (job, source, mirrors) =>
    source.own_steps.includes('try_mirrors') ? call(job, source, 'try_mirrors', mirrors) : undefined,
  needsUpdate: (job, source) => call(job, source, 'need_update'),
  wantsPremirror: (job, source) => call(job, source, 'try_premirror'),
  isPresent: (job, source) => call(job, source, 'done'),
  async transfer(job, source) {
    if (!isAllowed(source.url, job.policy)) throw untrustedUrl(source.url, hostOf(source.url));
    await call(job, source, 'download').catch(async (error) => {
      const untidy = failed(error) && !failed(error, 'NetworkAccess', 'NoChecksumError');
      if (untidy && (await call(job, source, 'cleanup_upon_failure'))) await call(job, source, 'clean');
      throw error;
    });
  },
  publish: async (job, source) => void (await call(job, source, 'build_mirror_data')),
  async probe(job, source) {
    if (!(await call(job, source, 'checkstatus'))) throw fetchError('its fetch method did not find it', source.url);
  },
  async place(job, source, { root, update }) {
    await call(job, source, update ? 'unpack_update' : 'unpack', root);
  },
  remove: async (job, source) => void (await call(job, source, 'clean')),
});
