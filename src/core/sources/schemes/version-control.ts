/** Version control other than git: where the working copy goes, and the name of the tarball made from it. */
import type { Variables } from '../../data/variables.js';
import { joinPath, joinPaths } from '../../text/paths.js';
import { fetchError, missingParameter, parameterError } from '../failure.js';
import { downloadFolder, type Basics, type Revisions, type Scheme } from '../source.js';
import { cut } from '../url.js';
import { wantedRevision, wantedRevisions } from '../wanted-revision.js';

const unresolved = (): Revisions => ({ revision: '', revisions: {} });
const dotted = (path: string) => path.replaceAll('/', '.');
const relative = (path: string) => path.replace(/^\/+/, '');

function required({ parm, url }: Basics, name: string): string {
  const value = parm[name];
  if (value === undefined) throw missingParameter(name, url);
  return value;
}

/** SVNDIR, HGDIR and the like, which default to a folder of DL_DIR. */
function folderFor(tool: string, vars: Variables): string {
  return vars.text(`${tool.toUpperCase()}DIR`) || `${downloadFolder(vars)}/${tool}`;
}

export const svn: Scheme<'svn'> = (basics, recipe) => {
  const { host, path, parm } = basics;
  const module = required(basics, 'module');
  const path_spec = parm.path_spec ?? module;
  const pkgdir = joinPaths(folderFor('svn', recipe.vars), host, relative(path));
  const source = Object.assign(basics, unresolved(), {
    basecmd: recipe.vars.text('FETCHCMD_svn') || 'svn --non-interactive',
    module,
    path_spec,
    pkgdir,
    moddir: joinPath(pkgdir, path_spec),
    svnlock: joinPath(pkgdir, 'svn.lock'),
    pegrevision: parm.nopegrevision === undefined,
  });
  Object.assign(source, wantedRevisions(source, recipe));
  const parts = [dotted(module), host, dotted(path), source.revision, Number(source.pegrevision)];
  source.localfile = `${parts.join('_')}.tar.gz`;
  return source;
};

export const hg: Scheme<'hg'> = (basics, recipe) => {
  const { vars } = recipe;
  const module = required(basics, 'module');
  const name = `${dotted(module)}_${basics.host}_${dotted(basics.path)}`;
  const pkgdir = joinPath(folderFor('hg', vars), name);
  const source = Object.assign(basics, unresolved(), {
    basecmd: vars.text('FETCHCMD_hg') || 'hg',
    proto: basics.parm.protocol ?? (basics.host ? 'hg' : 'file'),
    module,
    pkgdir,
    moddir: joinPath(pkgdir, module),
    localfile: joinPath(pkgdir, module),
    mirrortarballs: [`hg_${name}.tar.gz`],
    fullmirror: joinPath(downloadFolder(vars), `hg_${name}.tar.gz`),
    write_tarballs: vars.text('BB_GENERATE_MIRROR_TARBALLS') === '1',
  });
  return Object.assign(source, wantedRevisions(source, recipe));
};

function cvsRoot({ parm, user, pswd, host, path }: Basics, vars: Variables): string {
  const method = parm.method ?? 'pserver';
  if (method === 'dir') return path;
  const proxy = Object.entries({ proxy: vars.text('CVS_PROXY_HOST'), proxyport: vars.text('CVS_PROXY_PORT') });
  const options = proxy.map(([name, value]) => (value ? `;${name}=${value}` : '')).join('');
  return `:${method}${options}:${user}${pswd ? `:${pswd}` : ''}@${host}:${parm.port ?? ''}${path}`;
}

export const cvs: Scheme<'cvs'> = (basics, { vars }) => {
  const { parm } = basics;
  const module = required(basics, 'module');
  const tag = parm.tag ?? '';
  const date = parm.date ?? (tag ? '' : basics.date);
  const marks = ['norecurse', 'fullpath'].map((mark) => (mark in parm ? `_${mark}` : '')).join('');
  const pkgdir = joinPath(folderFor('cvs', vars), vars.text('PN') ?? '');
  return Object.assign(basics, {
    basecmd: vars.text('FETCHCMD_cvs') || 'cvs',
    module,
    tag,
    date,
    pkgdir,
    moddir: joinPath(pkgdir, parm.localdir ?? module),
    cvsroot: cvsRoot(basics, vars),
    localfile: `${dotted(module)}_${basics.host}_${tag}_${date ?? 'None'}${marks}.tar.gz`,
  });
};

export const bzr: Scheme<'bzr'> = (basics, recipe) => {
  const { host, path } = basics;
  const source = Object.assign(basics, unresolved(), {
    basecmd: recipe.vars.text('FETCHCMD_bzr') || 'bzr',
    pkgdir: joinPaths(folderFor('bzr', recipe.vars), host, relative(path)),
  });
  Object.assign(source, wantedRevisions(source, recipe));
  source.localfile = `bzr_${host}_${dotted(path)}_${source.revision}.tar.gz`;
  return source;
};

export const osc: Scheme<'osc'> = (basics, recipe) => {
  const { vars } = recipe;
  const module = required(basics, 'module');
  const project = relative(basics.path);
  const oscdir = folderFor('osc', vars);
  const source = Object.assign(basics, unresolved(), {
    basecmd: vars.text('FETCHCMD_osc') || 'osc',
    module,
    oscdir,
    pkgdir: joinPath(oscdir, basics.host),
    moddir: joinPaths(oscdir, basics.host, project, module),
    urllist: vars.text('OSCURLLIST') ?? '',
  });
  source.revision = basics.parm.rev ?? wantedRevision(source, '', recipe);
  source.localfile = `${dotted(module)}_${dotted(project)}_${source.revision}.tar.gz`;
  return source;
};

export const repo: Scheme<'repo'> = (basics, { vars }) => {
  const { protocol = 'git', branch = 'master', manifest: named = 'default' } = basics.parm;
  const manifest = named.endsWith('.xml') ? named : `${named}.xml`;
  const place = basics.host + dotted(basics.path);
  return Object.assign(basics, {
    basecmd: vars.text('FETCHCMD_repo') || 'repo',
    proto: protocol,
    branch,
    manifest,
    codir: joinPaths(folderFor('repo', vars), place, manifest),
    localfile: `repo_${place}_${manifest}_${branch}.tar.gz`,
  });
};

export const p4: Scheme<'p4'> = (basics, recipe) => {
  const { vars } = recipe;
  // The URL has no host: all that follows the login is a path in the depot.
  const depotPath = cut(cut(basics.url, ';')[0], '://')[1].replace(/^[^@]*@/, '');
  const module = basics.parm.module || null;
  const pathisdir = depotPath.includes('/...');
  if (module && pathisdir) throw fetchError('With ;module= the depot path must not end with /...', basics.url);
  if (module?.startsWith('/')) throw fetchError(';module= must not start with a slash', basics.url);
  const port = vars.text('P4PORT');
  const source = Object.assign(basics, unresolved(), {
    basecmd: vars.text('FETCHCMD_p4') || 'p4',
    path: module ? joinPath(depotPath, module) : depotPath,
    usingp4config: !port,
    pkgdir: '',
    module,
    pathisdir,
  });
  source.host = port || recipe.perforceServer(source);
  const [top, below] = [depotPath, module ?? ''].map((path) => dotted(path.replaceAll('/...', '')));
  const [server, place] = [source.host.replaceAll(':', '.'), module ? `${top}--${below}` : `${top}`];
  source.pkgdir = joinPaths(folderFor('p4', vars), server, place);
  Object.assign(source, wantedRevisions(source, recipe));
  source.localfile = `${server}_${place}_${below}_${source.revision}.tar.gz`;
  return source;
};

export const ccrc: Scheme<'ccrc'> = (basics, { vars }) => {
  const { protocol = 'https', module = '' } = basics.parm;
  if (!/^https?$/.test(protocol)) throw parameterError('The protocol must be http or https', basics.url);
  const vob = required(basics, 'vob');
  const label = vars.rawText('SRCREV');
  if (!label || vars.text('SRCREV') === 'INVALID') {
    throw fetchError('Set SRCREV to a ClearCase label, such as /main/LATEST', basics.url);
  }
  const identifier = `clearcase-${vob.replaceAll('/', '')}${dotted(module)}-${dotted(label)}`;
  const custom = vars.text('CCASE_CUSTOM_CONFIG_SPEC');
  const rules = custom?.split('\\n') ?? ['element * CHECKEDOUT', `element * ${label}`, `load ${vob}${module}`];
  return Object.assign(basics, {
    basecmd: vars.text('FETCHCMD_ccrc') ?? '',
    proto: protocol,
    server: `${protocol}://${basics.host}${basics.path}`,
    identifier,
    configspec: `${rules.join('\n')}\n`,
    ccasedir: joinPath(downloadFolder(vars), 'ccrc'),
    localfile: `${identifier}.tar.gz`,
  });
};
