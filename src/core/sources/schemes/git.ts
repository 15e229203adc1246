/** Git repositories: which commits are wanted, and the names of the clone and its tarballs in DL_DIR. */
import { createHash } from 'node:crypto';
import type { Variables } from '../../data/variables.js';
import { Level } from '../../log.js';
import { joinPath, joinPaths } from '../../text/paths.js';
import { words } from '../../text/words.js';
import { fetchError, parameterError } from '../failure.js';
import { downloadFolder } from '../source.js';
import type { Basics, GitDetails, GitKind, Recipe, Scheme, Source } from '../source.js';
import { cut, quote } from '../url.js';
import { markFloating, wantedRevisions } from '../wanted-revision.js';
import { goModule } from './single-files.js';

export const defaultGit =
  'git -c gc.autoDetach=false -c core.pager=cat -c safe.bareRepository=all -c clone.defaultRemoteName=origin';

const protocols = ['git', 'file', 'ssh', 'http', 'https', 'rsync'];

export interface Pin {
  name: string;
  branch: string;
  revision: string;
  /** How many commits a shallow tarball keeps; 0 for no limit. */
  depth: number;
}

/** The commits that a URL asks for. The first is the one that is checked out. */
export function pinsOf(source: Source<GitKind>): Pin[] {
  return source.names.map((name, index) => ({
    name,
    branch: (index > 0 && source.branches[name]) || source.branch,
    revision: (index > 0 && source.revisions[name]) || source.revision,
    depth: source.shallow_depths[name] ?? 1,
  }));
}

/** Never with a password, since this ends up in each checkout's configuration. */
export function remoteUrl({ proto, user, host, path }: Source<GitKind>): string {
  return `${proto}://${user ? `${user}@` : ''}${host}${quote(path)}`;
}

function protocolOf({ parm, host, url }: Basics, { log }: Recipe): string {
  const protocol = parm.protocol ?? (host ? 'git' : 'file');
  if (!protocols.includes(protocol)) {
    throw parameterError(`The protocol is "${protocol}" and must be one of ${protocols.join(', ')}`, url);
  }
  if (protocol !== 'git' || host !== 'github.com') return protocol;
  log(Level.warnOnce, `${url}: GitHub does not serve the git protocol, so HTTPS is used. Add ;protocol=https.`);
  return 'https';
}

function branchesOf({ parm, names, url }: Basics, nobranch: boolean, { vars, log }: Recipe): string[] {
  const { branchRequired, oneNamePerUrl } = vars.release;
  let branch = parm.branch ?? '';
  if (!branch && !nobranch) {
    if (branchRequired) throw parameterError('Name a branch with ;branch=, or say ;nobranch=1', url);
    log(Level.warnOnce, `${url} names no branch, so master is used. Add ;branch=.`);
    branch = 'master';
  }
  const branches = oneNamePerUrl ? [branch] : branch.split(',');
  if (branches.length !== names.length) throw parameterError('There must be as many branches as names', url);
  return branches;
}

function depthIn(variable: string, vars: Variables): number | undefined {
  const text = vars.text(variable);
  if (text === undefined) return undefined;
  if (!/^\+?\d*$/.test(text.trim())) throw fetchError(`${variable} must be a number of commits, not "${text}"`);
  return Number(text);
}

function shallowSettings({ names, parm }: Basics, vars: Variables) {
  const off = { shallow: false, shallow_depths: {}, shallow_revs: [], shallow_extra_refs: [] };
  if (vars.text('BB_GIT_SHALLOW') !== '1') return off;
  const usual = depthIn('BB_GIT_SHALLOW_DEPTH', vars) ?? 1;
  const depths = names.map((name) => [name, depthIn(`BB_GIT_SHALLOW_DEPTH_${name}`, vars) ?? usual] as const);
  const usualRevs = vars.text('BB_GIT_SHALLOW_REVS');
  const revs = names.flatMap((name) => words(vars.text(`BB_GIT_SHALLOW_REVS_${name}`) ?? usualRevs));
  if (revs.length === 0 && depths.every(([, depth]) => depth === 0)) return off;
  const refs = words(vars.text('BB_GIT_SHALLOW_EXTRA_REFS'));
  if (parm.tag !== undefined && vars.release.tagsChecked) refs.push(`refs/tags/${parm.tag}`);
  return { shallow: true, shallow_depths: Object.fromEntries(depths), shallow_revs: revs, shallow_extra_refs: refs };
}

function resolveRevisions(source: Source<GitKind>, recipe: Recipe): void {
  const { revisions } = wantedRevisions(source, recipe);
  for (const [name, wanted] of Object.entries(revisions)) {
    if (/^[0-9a-f]{40}$/.test(wanted)) continue;
    if (wanted) source.unresolvedrevs[name] = wanted;
    if (wanted && name === source.name) source.unresolvedrev = wanted;
    markFloating(recipe.vars);
    revisions[name] = recipe.latestRevision(source, name);
  }
  Object.assign(source, { revisions, revision: revisions[source.name] });
}

function shallowTarballName(source: Source<GitKind>, clone: string): string {
  const pins = pinsOf(source);
  const refs = [
    ...(source.nobranch ? [] : pins.map((pin) => pin.branch)),
    ...source.shallow_extra_refs.map((ref) => ref.replaceAll('refs/heads/', '').replaceAll('*', 'ALL')),
  ];
  const parts = [
    clone,
    ...(source.bareclone ? ['bare'] : []),
    ...source.shallow_revs.toSorted(),
    ...pins
      .toSorted((a, b) => (a.name < b.name ? -1 : 1))
      .map(({ revision, depth }) => revision.slice(0, 7) + (depth ? `-${depth}` : '')),
    ...refs.sort().map((ref) => ref.replaceAll('/', '.')),
  ];
  return `${source.kind}shallow_${parts.join('_')}.tar.gz`;
}

function nameFiles(source: Source<GitKind>, vars: Variables): void {
  const place = source.host.replaceAll(':', '.') + source.path.replace(/[/*]/g, '.').replace(/[ ()]/g, '_');
  // A rebased branch loses commits, so each revision of one gets a clone of its own.
  const kept = source.rebaseable ? pinsOf(source).map((pin) => pin.revision) : [];
  const clone = [place.replace(/^\./, ''), ...kept].join('_');
  const downloads = downloadFolder(vars);
  source.localfile = source.clonedir = joinPath(vars.text('GITDIR') || `${downloads}/git2`, clone);
  source.mirrortarballs = [`git2_${clone}.tar.gz`];
  source.fullmirror = joinPath(downloads, `git2_${clone}.tar.gz`);
  if (!source.shallow) return;
  source.shallowtarball = shallowTarballName(source, clone);
  source.fullshallow = joinPath(downloads, source.shallowtarball);
  source.mirrortarballs.unshift(source.shallowtarball);
}

export function git<B extends Basics & { kind: GitKind }>(basics: B, recipe: Recipe): B & GitDetails {
  const { vars } = recipe;
  const on = (parameter: string) => basics.parm[parameter] === '1';
  const proto = protocolOf(basics, recipe);
  if (on('usehead') && proto !== 'file') throw parameterError(';usehead=1 needs ;protocol=file', basics.url);
  const nobranch = on('nobranch') || on('usehead');
  const branches = branchesOf(basics, nobranch, recipe);
  const followed = on('usehead') ? branches.map(() => 'HEAD') : branches;
  const byName = (values: string[]) => Object.fromEntries(basics.names.map((name, at) => [name, values[at] ?? '']));
  const tarballs = vars.text('BB_GENERATE_MIRROR_TARBALLS') || '0';
  const details: GitDetails = {
    proto,
    basecmd: vars.text('FETCHCMD_git') || defaultGit,
    branch: branches[0] ?? '',
    branches: byName(branches),
    unresolvedrev: followed[0] ?? '',
    unresolvedrevs: byName(followed),
    nobranch,
    nocheckout: on('nocheckout') || on('bareclone'),
    bareclone: on('bareclone'),
    rebaseable: on('rebaseable'),
    usehead: on('usehead'),
    noshared: vars.text('BB_GIT_NOSHARED') === '1',
    write_tarballs: tarballs !== '0' || on('rebaseable'),
    write_shallow_tarballs: (vars.text('BB_GENERATE_SHALLOW_TARBALLS') || tarballs) !== '0',
    ...shallowSettings(basics, vars),
    ...{ revision: '', revisions: {}, clonedir: '', fullmirror: '', shallowtarball: '', fullshallow: '' },
  };
  const source = Object.assign(basics, details);
  resolveRevisions(source, recipe);
  nameFiles(source, vars);
  return source;
}

export const gitannex: Scheme<'gitannex'> = (basics, recipe) => {
  const source = git(basics, recipe);
  // Added after the tarball is named, as in BitBake.
  if (source.shallow) source.shallow_extra_refs.push('refs/heads/git-annex', 'refs/heads/synced/*');
  return source;
};

/** A Go module straight from its repository, placed where the go command would have cloned it. */
export const gomodgit: Scheme<'gomodgit'> = (basics, recipe) => {
  const { parm } = basics;
  const { module, version, cache } = goModule(basics, recipe);
  if (parm.repo !== undefined) {
    basics.host = cut(parm.repo, '/')[0];
    basics.path = parm.repo.slice(basics.host.length);
  }
  parm.protocol ??= 'https';
  basics.name = `${module}@${version}`;
  basics.names = [basics.name];
  const declared = recipe.vars.text(`SRCREV_${basics.name}`);
  if (declared) parm.srcrev ??= declared;
  else if (parm.srcrev !== undefined) recipe.vars.set(`SRCREV_${basics.name}`, parm.srcrev);
  if (parm.branch === undefined) parm.nobranch = '1';
  if (parm.subdir !== undefined) parm.subpath = parm.subdir;
  parm.key = `git3:${parm.protocol}://${basics.host}${basics.path}`;
  parm.subdir = joinPaths(cache, 'cache/vcs', createHash('sha256').update(parm.key).digest('hex'));
  parm.bareclone = '1';
  return git(basics, recipe);
};
