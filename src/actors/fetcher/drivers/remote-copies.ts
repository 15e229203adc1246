/** Files that another program copies: over SSH, and from Amazon's and Google's stores. */
import { dirname } from 'node:path';
import { fetchError, parameterError } from '../../../core/sources/failure.js';
import { cut } from '../../../core/sources/url.js';
import { isOnPath, operand, run } from '../command.js';
import type { Job } from '../job.js';
import type { Known } from '../protocol.js';
import { admit } from './arrival.js';
import { driver } from './driver.js';

type Copied = Known<'ssh' | 'sftp' | 's3' | 'gs'>;

/** Has `copy` write a draft, whose growth is the progress, and checks that before it gets its name. */
async function copyFile(job: Job, source: Copied, checked: Known, copy: (draft: string) => Promise<unknown>) {
  const draft = `${job.pathOf(source)}.tmp`;
  job.disk.makeFolder(dirname(draft));
  await job.disk.remove(draft);
  try {
    await job.online(source.url, 'a download', () =>
      job.meter.measure((transfer) => {
        const timer = setInterval(() => (transfer.bytes = job.disk.stat(draft)?.size ?? 0), 250);
        return copy(draft).finally(() => clearInterval(timer));
      }),
    );
    return await admit(job, draft, source, checked);
  } finally {
    await job.disk.remove(draft);
  }
}

function sshParts({ user, host, path, url }: Copied) {
  // Older servers hand the path to a shell, and newer ones would keep any quotes.
  const special = /[$`;&|<>(){}'"\\\n]/.exec(path);
  if (special) throw parameterError(`A remote shell would act on the ${special[0]} in the path`, url);
  const [name, port] = cut(host, ':');
  return { login: operand(user ? `${user}@${name}` : name, url), port, path: path.replace(/^\/~/, '~') };
}

async function probeOverSsh(job: Job, source: Copied): Promise<void> {
  const { login, port, path } = sshParts(source);
  const test = `test -e ${path.replace(/^(~[\w.-]*\/)?(.*)$/, "$1'$2'")}`;
  const args = ['-o', 'BatchMode=yes', ...(port ? ['-p', port] : []), login, test];
  await job.online(source.url, 'a lookup', () => run(job, 'ssh', args));
}

export const ssh = driver<'ssh'>({
  checksums: () => 'none',
  probe: probeOverSsh,
  async transfer(job, source) {
    const { login, port, path } = sshParts(source);
    const args = ['-B', '-r', ...(port ? ['-P', port] : []), `${login}:${path}`];
    const copy = (draft: string) => run(job, source.basecmd, [...args, draft]);
    await job.online(source.url, 'a download', () => job.disk.produce(job.pathOf(source), copy));
  },
});

export const sftp = driver<'sftp'>({
  checksums: () => 'wanted',
  transfer(job, source, checked) {
    const { login, port, path } = sshParts(source);
    const args = ['-oBatchMode=yes', ...(port ? ['-P', port] : []), `${login}:${path.replace(/^~\//, '')}`];
    return copyFile(job, source, checked, (draft) => run(job, source.basecmd, [...args, draft]));
  },
});

/** The commands of both stores are "cp" and "ls". */
function store(usual: (job: Job) => string) {
  const objectOf = ({ kind, host, path }: Copied) => `${kind}://${host}${path}`;
  const tool = (job: Job, source: Copied, ...args: string[]) => run(job, source.basecmd || usual(job), args);
  return driver<'s3' | 'gs'>({
    checksums: () => 'wanted',
    transfer: (job, source, checked) =>
      copyFile(job, source, checked, (draft) => tool(job, source, 'cp', objectOf(source), draft)),
    async probe(job, source) {
      const list = () => tool(job, source, 'ls', objectOf(source));
      const name = source.path.slice(source.path.lastIndexOf('/') + 1);
      // Amazon lists every object whose name starts with ours.
      const lines = (await job.online(source.url, 'a lookup', list)).split('\n').map((line) => line.trimEnd());
      if (!lines.some((line) => line.endsWith(` ${name}`) || line.endsWith(`/${name}`))) {
        throw fetchError('the store has no such object', source.url);
      }
    },
  });
}

export const s3 = store(() => 'aws s3');
export const gs = store((job) => (isOnPath(job, 'gcloud') ? 'gcloud storage' : 'gsutil'));
