/** Subversion, CVS, Bazaar, osc and repo. Each keeps a working copy up to date, and packs it as the download. */
import { realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { Level } from '../../../core/log.js';
import { fetchError, parameterError } from '../../../core/sources/failure.js';
import { attempt, operand, run, type Options } from '../command.js';
import type { Job } from '../job.js';
import type { Known } from '../protocol.js';
import { driver } from './driver.js';
import { packCheckout } from './tarballs.js';

type Purpose = Parameters<Job['online']>[1];

/** Runs the source's client, which will talk to `place`. */
export function client(job: Job, source: Known & { basecmd: string }, place: string, purpose: Purpose = 'a download') {
  return (args: string[], options?: Options) =>
    job.online(place, purpose, () => run(job, source.basecmd, args, options));
}

export function found(pattern: RegExp, output: string, { url }: Known): string {
  const revision = pattern.exec(output)?.[1];
  if (!revision) throw fetchError(`no revision can be read from the client's answer: ${output.trim()}`, url);
  return revision;
}

/** A first checkout that fails is removed, lest a later run take it for one that only needs updating. */
async function firstCheckout(job: Job, folder: string, work: () => Promise<unknown>): Promise<void> {
  await job.disk.remove(folder);
  await work().catch(async (error) => {
    await job.disk.remove(folder);
    throw error;
  });
}

/** The protocol is the start of an argument. */
export function protocolOf({ parm, url }: Known, usual: string): string {
  return operand(parm.protocol ?? usual, url);
}

function subversion(job: Job, source: Known<'svn'>, purpose?: Purpose) {
  const { parm, user, pswd } = source;
  const protocol = protocolOf(source, 'svn');
  const server = operand((parm.transportuser ?? '') + source.host, source.url);
  const place = `${protocol}://${server}${source.path}/${source.module}`;
  const login = ['--no-auth-cache', ...(user ? [`--username=${user}`] : []), ...(pswd ? [`--password=${pswd}`] : [])];
  const env = protocol === 'svn+ssh' && parm.ssh ? { SVN_SSH: parm.ssh } : {};
  const svn = (verb: string, args: string[], cwd?: string) =>
    client(job, source, place, purpose)([verb, ...login, ...args], { cwd, env: { ...env, LC_MESSAGES: 'C' } });
  return { place, svn };
}

async function updateSubversion(job: Job, source: Known<'svn'>): Promise<void> {
  const { parm, revision, moddir, url } = source;
  const { place, svn } = subversion(job, source);
  const allowed = parm.externals === 'allowed';
  if (allowed && job.policy.allowedHosts.length > 0) {
    throw parameterError('Externals may be on any host, so BB_ALLOWED_NETWORKS rules them out', url);
  }
  const which = [...(allowed ? [] : ['--ignore-externals']), '-r', revision];
  if (job.disk.exists(join(moddir, '.svn'))) {
    // For a working copy that an older client made, or that a killed build left locked.
    for (const repair of ['upgrade', 'cleanup']) await attempt(job, source.basecmd, [repair], { cwd: moddir });
    await svn('update', which, moddir);
  } else {
    const from = source.pegrevision ? `${place}@${revision}` : place;
    const args = [...which, from, operand(source.path_spec, url)];
    await firstCheckout(job, join(moddir, '.svn'), () => svn('checkout', args, job.disk.makeFolder(source.pkgdir)));
  }
  if (allowed || parm.externals === 'nowarn') return;
  const externals = (await attempt(job, source.basecmd, ['propget', 'svn:externals'], { cwd: moddir })).stdout;
  const advice = 'Add them to SRC_URI, or add ;externals=nowarn';
  if (externals.length) job.log(Level.warn, `${url} has externals, which are not fetched. ${advice}:\n${externals}`);
}

export const svn = driver<'svn'>({
  checksums: () => 'none',
  // Tarballs of different revisions have different locks, and one working copy.
  transfer: (outside, source) =>
    outside.locked(source.svnlock, async (job) => {
      await updateSubversion(job, source);
      await packCheckout(job, source, source.pkgdir, source.path_spec, ['.svn']);
    }),
  remove: (job, source) => job.disk.remove(job.pathOf(source), source.moddir),
  async latestRevision(job, source) {
    const { place, svn } = subversion(job, source, 'a lookup');
    return found(/^r(\d+) /m, await svn('log', ['--limit=1', '--quiet', `${place}/`]), source);
  },
});

async function updateCvs(job: Job, source: Known<'cvs'>): Promise<void> {
  const { parm, date, tag, moddir, url } = source;
  const which = [
    ...('norecurse' in parm ? ['-l'] : []),
    ...(date ? ['-D', `${date.replace(/^(\d{8})(\d\d)(\d\d)$/, '$1 $2:$3')} UTC`] : []),
    ...(tag ? ['-r', tag] : []),
  ];
  const env = parm.method === 'ext' && parm.rsh ? { CVS_RSH: parm.rsh } : {};
  const reach = client(job, source, parm.method === 'dir' ? 'file:' : url);
  const cvs = (cwd: string, ...args: string[]) => reach([`-d${source.cvsroot}`, ...args], { cwd, env });
  for (const part of [source.user, source.host]) operand(part, url);
  if (job.disk.exists(join(moddir, 'CVS'))) await cvs(moddir, 'update', '-d', '-P', ...which);
  else {
    const checkout = () => cvs(job.disk.makeFolder(source.pkgdir), 'checkout', ...which, operand(source.module, url));
    await firstCheckout(job, moddir, checkout);
  }
  if (!job.disk.exists(moddir)) throw fetchError(`the checkout did not make ${moddir}. See ;localdir=.`, url);
}

export const cvs = driver<'cvs'>({
  needsUpdate: async (job, source) => source.date === 'now' || !job.disk.exists(job.pathOf(source)),
  transfer: (outside, source) =>
    outside.locked(`${source.pkgdir}.lock`, async (job) => {
      await updateCvs(job, source);
      const whole = 'fullpath' in source.parm;
      const cwd = whole ? source.pkgdir : dirname(realpathSync(job.disk.absolute(source.moddir)));
      const member = whole ? (source.parm.localdir ?? source.module) : basename(source.moddir);
      await packCheckout(job, source, cwd, member, ['CVS']);
    }),
  remove: (job, source) => job.disk.remove(job.pathOf(source), source.pkgdir),
});

const bazaarBranch = (source: Known<'bzr'>) => `${protocolOf(source, 'http')}://${source.host}${source.path}`;

export const bzr = driver<'bzr'>({
  transfer: (outside, source) =>
    outside.locked(`${source.pkgdir}.lock`, async (job) => {
      const [place, name] = [bazaarBranch(source), basename(source.pkgdir)];
      const [bazaar, branch] = [client(job, source, place), join(source.pkgdir, name)];
      const [which, cwd] = [['-r', source.revision, place], job.disk.makeFolder(source.pkgdir)];
      if (job.disk.exists(join(branch, '.bzr'))) await bazaar(['pull', '--overwrite', ...which], { cwd: branch });
      else await firstCheckout(job, branch, () => bazaar(['branch', ...which], { cwd }));
      await packCheckout(job, source, cwd, name, ['.bzr', '.bzrtags']);
    }),
  async latestRevision(job, source) {
    const place = bazaarBranch(source);
    return found(/^(\d+)$/m, await client(job, source, place, 'a lookup')(['revno', place]), source);
  },
});

/** The client takes its login from a file, which lives no longer than the command. */
function openBuildService(job: Job, source: Known<'osc'>, args: string[], cwd?: string): Promise<string> {
  const api = `${protocolOf(source, 'https')}://${source.host}`;
  const general = ['[general]', `apiurl = ${api}`, ...(source.urllist ? [`urllist = ${source.urllist}`] : [])];
  const lines = [...general, '', `[${api}]`, `user = ${source.user}`, `pass = ${source.pswd}`, ''];
  return job.disk.scratch(source.oscdir, (folder) => {
    job.disk.write(join(folder, 'oscrc'), lines.join('\n'), 0o600);
    return client(job, source, api)(['-c', join(folder, 'oscrc'), '-A', api, ...args], { cwd });
  });
}

const oscPackage = ({ path, module, url }: Known<'osc'>) => operand(`${path.replace(/^\/+/, '')}/${module}`, url);

export const osc = driver<'osc'>({
  transfer: (outside, source) =>
    outside.locked(`${source.moddir}.lock`, async (job) => {
      const { moddir, pkgdir } = source;
      const which = source.revision ? ['-r', source.revision] : [];
      const cwd = job.disk.makeFolder(pkgdir);
      const checkout = () => openBuildService(job, source, ['co', oscPackage(source), ...which], cwd);
      if (job.disk.exists(join(moddir, '.osc'))) await openBuildService(job, source, ['up', ...which], moddir);
      else await firstCheckout(job, moddir, checkout);
      await packCheckout(job, source, pkgdir + source.path, source.module);
    }),
  async latestRevision(job, source) {
    const listing = await openBuildService(job, source, ['api', `source/${oscPackage(source)}`]);
    return found(/<directory\b[^<>]* rev="(\d+)"/, listing, source);
  },
});

export const repo = driver<'repo'>({
  transfer: (outside, source) =>
    outside.locked(`${source.codir}.lock`, async (job) => {
      const { user, host, path, manifest, branch, url } = source;
      const place = `${protocolOf(source, 'git')}://${user ? `${user}@` : ''}${host}${path}`;
      const [tool, cwd] = [client(job, source, place), job.disk.makeFolder(join(source.codir, 'repo'))];
      // Each time, since the folder's name leaves the branch out.
      await tool(['init', '-m', operand(manifest, url), '-b', operand(branch, url), '-u', place], { cwd });
      await tool(['sync'], { cwd });
      await packCheckout(job, source, source.codir, './repo', ['.repo', '.git']);
    }),
});
