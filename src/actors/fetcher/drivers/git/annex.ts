/** git-annex, which keeps files' contents beside a repository and not in it. */
import { join } from 'node:path';
import { Level } from '../../../../core/log.js';
import { run } from '../../command.js';
import { upstream } from './remote.js';
import type { Repository } from './repository.js';

async function usesAnnex(repository: Repository): Promise<boolean> {
  return Boolean(await repository.ask('for-each-ref', 'refs/heads/git-annex', 'refs/remotes/*/git-annex'));
}

/** It commits to its own branch, which needs a name even on a machine where git has none. */
const env = Object.fromEntries(
  ['AUTHOR', 'COMMITTER'].flatMap((role) => [[`GIT_${role}_NAME`, 'build'], [`GIT_${role}_EMAIL`, 'build@localhost']]),
);

/** It makes its files read-only, which would keep a later clean from removing them. */
async function makeRemovable({ job, gitDir }: Repository): Promise<void> {
  if (job.disk.exists(join(gitDir, 'annex'))) await run(job, 'chmod', ['-R', 'u+w', join(gitDir, 'annex')]);
}

export async function lacksAnnexContent(clone: Repository): Promise<boolean> {
  if (!(await usesAnnex(clone))) return false;
  return (await clone.ask('annex', 'find', '--not', '--in=here', `--branch=${clone.source.revision}`)) !== '';
}

export async function fetchAnnex(clone: Repository): Promise<void> {
  const { job, source } = clone;
  if (!(await lacksAnnexContent(clone))) return;
  // Its other remotes are named by the repository, and could be on any host.
  const from = job.policy.allowedHosts.length > 0 || !job.task.network || job.policy.offline ? ['--from=origin'] : [];
  await upstream(job, source, 'a download', async (_, first, options) => {
    const annex = (...args: string[]) =>
      clone.runUnbound([...first, 'annex', ...args], { ...options, env: { ...options.env, ...env } });
    await annex('init', '--no-autoenable');
    await annex('get', ...from, `--branch=${source.revision}`);
  }).finally(() => makeRemovable(clone));
}

/** Gives a checkout the contents that the clone in DL_DIR has. Without a clone it has brought its own. */
export async function annexContent(checkout: Repository, clone: Repository | undefined, which: string[]) {
  if (!clone || !(await usesAnnex(checkout))) return;
  checkout.job.log(Level.debug, `Copying annexed files into ${checkout.folder}`);
  const offline = ['-c', 'remote.origin.annex-ignore=true', '-c', 'remote.dldir.annex-ignore=true'];
  const annex = (...args: string[]) =>
    checkout.runUnbound([...offline, '-c', `remote.nearby.url=${clone.folder}`, 'annex', ...args], { env });
  try {
    await annex('init', '--no-autoenable');
    await annex('get', '--from=nearby', ...which);
  } finally {
    await makeRemovable(checkout);
  }
}
