/** npm packages. Each stands for a plain download or a git repository, which is fetched like any other. */
import { readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { Level } from '../../../core/log.js';
import { fetchError } from '../../../core/sources/failure.js';
import { tarballUrl } from '../../../core/sources/schemes/npm.js';
import { unpacking } from '../archives.js';
import { operand, run } from '../command.js';
import { clean, download, obtain, unpack } from '../fetching.js';
import type { Job } from '../job.js';
import { copyInto, extractInto, folderFor } from '../placement.js';
import type { Known } from '../protocol.js';
import { driver, refuseUpdate } from './driver.js';

interface View {
  version?: string;
  dist?: { tarball?: string; integrity?: string; shasum?: string };
}

/** Runs the client with a home of its own, so that the user's settings do not decide what is built. */
function view(job: Job, source: Known<'npm'>): Promise<string> {
  const release = operand(`${source.package}@${source.version}`, source.url);
  const args = ['view', release, '--json', `--registry=${source.registry}`, '--no-update-notifier'];
  return job.disk.scratch(tmpdir(), (home) => {
    const own = join(job.policy.useHomeNpmrc ? (job.env.HOME ?? home) : home, '.npmrc');
    const env = { HOME: home, NPM_CONFIG_USERCONFIG: own, NPM_CONFIG_GLOBALCONFIG: '/dev/null' };
    return job.online(source.registry, 'a lookup', () => run(job, source.basecmd, args, { cwd: home, env }));
  });
}

async function askRegistry(job: Job, source: Known<'npm'>): Promise<string> {
  const answer = await view(job, source);
  // From npm 12 the answer is always a list, which before then it was only for several versions.
  const views: View[] = /^[[{]/.test(answer.trim()) ? [JSON.parse(answer)].flat() : [];
  const { version, dist } = views.find((one) => one.version === source.version) ?? views.at(-1) ?? {};
  const integrity = dist?.integrity ?? (dist?.shasum && `sha1-${Buffer.from(dist.shasum, 'hex').toString('base64')}`);
  if (!dist?.tarball || !integrity || (source.version !== 'latest' && version !== source.version)) {
    throw fetchError(`the registry has no tarball with a checksum for ${source.package}@${source.version}`, source.url);
  }
  if (source.version === 'latest') job.log(Level.warn, `${source.package}@latest is ${version} today and may change`);
  return tarballUrl(dist.tarball, source.localfile, integrity);
}

/** The registry's answer is kept beside the tarball, so later builds need no network. */
async function tarballOf(job: Job, source: Known<'npm'>): Promise<Known> {
  const { resolvefile } = source;
  if (!job.disk.exists(resolvefile)) job.disk.write(resolvefile, await askRegistry(job, source));
  const url = readFileSync(job.disk.absolute(resolvefile), 'utf8').trim();
  return (await job.describe(source, [url], {}))[0] as Known;
}

async function openPackage(job: Job, tarball: string, root: string, folder: string): Promise<void> {
  await extractInto(job, root, folderFor(job, root, folder), async (cwd) => {
    const options = ['--strip-components=1', '--no-same-owner', '--delay-directory-restore'];
    await run(job, 'tar', ['-xzf', tarball, ...options], { cwd });
    // Some packages have folders that cannot be entered.
    await run(job, 'chmod', ['-R', '+X', '.'], { cwd });
  });
}

const obtainPackage = async (job: Job, source: Known<'npm'>) => obtain(job, await tarballOf(job, source));

export const npm = driver<'npm'>({
  obtain: obtainPackage,
  transfer: obtainPackage,
  place: (job, source, placing) =>
    unpacking(source, async () => {
      refuseUpdate(source, placing);
      const folder = resolve(placing.root, source.parm.destsuffix ?? 'npm');
      await openPackage(job, job.pathOf(source), placing.root, folder);
      job.tell('placed', source.id, 'npm', folder);
    }),
  async remove(job, source) {
    if (job.disk.exists(source.resolvefile)) await clean(job, [await tarballOf(job, source)]);
    await job.disk.remove(source.resolvefile);
  },
});

async function dependenciesOf(job: Job, source: Known<'npmsw'>): Promise<Map<string, Known>> {
  const urls = [...new Set(source.deps.flatMap(({ url }) => url ?? []))];
  const described = await job.describe(source, urls, { SRCREV: null });
  return new Map(described.map((dependency, index) => [urls[index] ?? '', dependency]));
}

async function obtainDependencies(job: Job, source: Known<'npmsw'>): Promise<void> {
  await download(job, [...(await dependenciesOf(job, source)).values()]);
  // These let an npm:// URL of the same package do without the registry.
  for (const { url, extrapaths } of source.deps) for (const path of extrapaths) job.disk.write(path, url ?? '');
}

export const npmsw = driver<'npmsw'>({
  obtain: obtainDependencies,
  transfer: obtainDependencies,
  needsUpdate: async () => true,
  place: (job, source, placing) =>
    unpacking(source, async () => {
      refuseUpdate(source, placing);
      const root = folderFor(job, placing.root, source.parm.destsuffix ?? job.policy.shrinkwrapFolder);
      job.tell('placed', source.id, 'npm-shrinkwrap', root);
      await copyInto(job, job.disk.absolute(source.shrinkwrap_file), root, 'npm-shrinkwrap.json');
      const described = await dependenciesOf(job, source);
      // A checkout replaces its folder, so each package comes before those inside it.
      const outermostFirst = source.deps.toSorted((a, b) => a.destsuffix.length - b.destsuffix.length);
      for (const { url, localpath, destsuffix, unpack: packed } of outermostFirst) {
        const path = resolve(url ? job.task.cwd : root, localpath ?? '');
        if (localpath === null) await unpack(job, described.get(url ?? '') as Known, { ...placing, root });
        else if (packed) await openPackage(job, path, root, destsuffix);
        else await copyInto(job, `${path}/.`, folderFor(job, root, destsuffix));
      }
    }),
  async remove(job, source) {
    await clean(job, [...(await dependenciesOf(job, source)).values()]);
    await job.disk.remove(...source.deps.flatMap(({ extrapaths }) => extrapaths));
  },
});
