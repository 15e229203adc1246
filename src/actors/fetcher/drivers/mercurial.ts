/** Mercurial: a clone in DL_DIR, from which each recipe pulls or exports its revision. */
import { join, resolve } from 'node:path';
import { fetchError } from '../../../core/sources/failure.js';
import { attempt, operand, run } from '../command.js';
import type { Job } from '../job.js';
import { folderFor } from '../placement.js';
import type { Known } from '../protocol.js';
import { driver, refuseUpdate } from './driver.js';
import { pack, unpackTarball } from './tarballs.js';
import { client, found, protocolOf } from './working-copies.js';

type Source = Known<'hg'>;

function upstream(job: Job, source: Source, purpose?: 'a lookup') {
  const { user, pswd, host, path, module } = source;
  const protocol = protocolOf(source, 'http');
  const server = protocol === 'file' ? '' : `${user ? `${user}@` : ''}${host}`;
  const place = `${protocol}://${server}${path}/${module}`;
  // Only for this server: the repository's subrepositories may be on others.
  const settings = { prefix: `${protocol}://${host}`, username: user, password: pswd };
  const login = Object.entries(pswd ? settings : {}).map(([name, value]) => `--config=auth.source.${name}=${value}`);
  const reach = client(job, source, place, purpose);
  const hg = (cwd: string | undefined, ...args: string[]) => reach([...login, ...args], { cwd });
  return { place, hg };
}

const isCloned = ({ disk }: Job, { moddir }: Source) => disk.exists(join(moddir, '.hg'));

async function hasRevision(job: Job, source: Source): Promise<boolean> {
  if (!isCloned(job, source)) return false;
  const args = ['log', `--rev=${source.revision}`, '--template=.'];
  return (await attempt(job, source.basecmd, args, { cwd: source.moddir })).status === 0;
}

async function transfer(job: Job, source: Source): Promise<void> {
  const { moddir, pkgdir, fullmirror, revision } = source;
  const { place, hg } = upstream(job, source);
  if (!job.disk.exists(pkgdir) && job.disk.exists(fullmirror)) {
    await job.disk.produce(pkgdir, (draft) => unpackTarball(job, fullmirror, draft));
  }
  if (!isCloned(job, source)) {
    await job.disk.produce(pkgdir, (draft) => {
      return hg(job.disk.makeFolder(draft), 'clone', '--noupdate', place, operand(source.module, source.url));
    });
  } else if (!(await hasRevision(job, source))) {
    await hg(moddir, 'pull', place);
    await job.disk.remove(fullmirror, `${fullmirror}.done`);
  }
  if (!(await hasRevision(job, source))) throw fetchError(`the repository has no revision ${revision}`, source.url);
  // Only a working copy brings subrepositories in, and those may need the network.
  const update = ['update', '--clean', `--rev=${revision}`];
  const hgsub = await attempt(job, source.basecmd, ['cat', `--rev=${revision}`, '.hgsub'], { cwd: moddir });
  const local = job.policy.offline || !job.task.network || job.policy.allowedHosts.length > 0;
  if (hgsub.status === 0 && !local) await hg(moddir, ...update);
  else await run(job, source.basecmd, ['--config', 'subrepos.allowed=false', ...update], { cwd: moddir });
}

const lacksTarball = ({ disk }: Job, source: Source) => source.write_tarballs && !disk.exists(source.fullmirror);

export const hg = driver<'hg'>({
  checksums: () => 'none',
  transfer,
  needsUpdate: async (job, source) => lacksTarball(job, source) || !(await hasRevision(job, source)),
  wantsPremirror: async (job, source) => job.policy.premirrorOnly || !isCloned(job, source),
  async publish(job, source) {
    if (!lacksTarball(job, source)) return;
    await pack(job, source.fullmirror, source.pkgdir, [source.module]);
    job.disk.write(`${source.fullmirror}.done`, '');
  },
  async place(job, source, placing) {
    refuseUpdate(source, placing);
    const { parm, basecmd } = source;
    const folder = folderFor(job, placing.root, resolve(`${placing.root}/${parm.destsuffix ?? source.module}`));
    const [clone, which] = [job.disk.absolute(source.moddir), `--rev=${source.revision}`];
    job.tell('placed', source.id, 'hg', folder);
    // The folder's name is a format to "archive".
    const exported = ['archive', '--type=files', which, folder.replaceAll('%', '%%')];
    if (parm.scmdata === 'nokeep') return void (await run(job, basecmd, exported, { cwd: clone }));
    if (!job.disk.exists(join(folder, '.hg'))) await run(job, basecmd, ['init', folder]);
    await run(job, basecmd, ['pull', clone], { cwd: folder });
    await run(job, basecmd, ['--config', `paths.default=${clone}`, 'update', '--clean', which], { cwd: folder });
  },
  remove: (job, { pkgdir, fullmirror }) => job.disk.remove(pkgdir, fullmirror, `${fullmirror}.done`),
  async latestRevision(job, source) {
    const { place, hg } = upstream(job, source, 'a lookup');
    return found(/^([\da-f]+)$/m, await hg(undefined, 'identify', '--id', place), source);
  },
});
