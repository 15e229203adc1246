/** The tarballs that DL_DIR keeps of checkouts and clones. */
import { run } from '../command.js';
import type { Job } from '../job.js';
import type { Known } from '../protocol.js';

export async function pack(job: Job, tarball: string, cwd: string, members: string[], options: string[] = []) {
  const make = (draft: string) => run(job, 'tar', [...options, '-czf', draft, '--', ...members], { cwd });
  // Clones in different GITDIRs have different locks and the same tarball.
  await job.disk.produce(tarball, make, { locked: false });
}

export async function unpackTarball(job: Job, tarball: string, folder: string): Promise<void> {
  await run(job, 'tar', ['-xzf', job.disk.absolute(tarball), '--no-same-owner'], { cwd: job.disk.makeFolder(folder) });
}

/** Packs a working copy as the source's download, without the tool's own files unless ;scmdata=keep. */
export function packCheckout(job: Job, source: Known, cwd: string, member: string, own: string[] = []): Promise<void> {
  const left = source.parm.scmdata === 'keep' ? [] : own;
  return pack(job, job.pathOf(source), cwd, [member], left.map((name) => `--exclude=${name}`));
}
