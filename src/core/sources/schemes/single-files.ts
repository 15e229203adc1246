/** Sources that are one file: local, on a web server, behind SSH or in a cloud store. */
import { fileNameOf, joinPaths } from '../../text/paths.js';
import { missingParameter, parameterError } from '../failure.js';
import type { Basics, Recipe, Scheme } from '../source.js';
import { cut, encodeUrl } from '../url.js';

export const local: Scheme<'local'> = (basics) => {
  const { path, url } = basics;
  if (path.includes('*')) throw parameterError('A file:// URL takes no wildcard. Name a folder instead.', url);
  return Object.assign(basics, { basename: fileNameOf(path), basepath: path, decodedurl: path, needdonestamp: false });
};

function named<B extends Basics>(basics: B, basecmd: string): B & { basecmd: string } {
  const { parm, type, url } = basics;
  if (parm.protocol === 'git') {
    throw parameterError(`For a git repository write git:// with ;protocol=${type === 'sftp' ? 'ssh' : type}`, url);
  }
  const basename = parm.downloadfilename ?? fileNameOf(basics.path);
  const localfile = basename || basics.host + basics.path.replaceAll('/', '.');
  return Object.assign(basics, { basename, localfile, basecmd });
}

/** With no FETCHCMD_wget, HTTP needs no program. */
export function web<B extends Basics>(basics: B, { vars }: Recipe): B & { basecmd: string } {
  return named(basics, vars.text('FETCHCMD_wget') ?? '');
}

export const sftp: Scheme<'sftp'> = (basics, { vars }) => named(basics, vars.text('FETCHCMD_sftp') || 'sftp');
export const s3: Scheme<'s3'> = (basics, { vars }) => named(basics, vars.text('FETCHCMD_s3') ?? '');
export const gs: Scheme<'gs'> = (basics, { vars }) => named(basics, vars.text('FETCHCMD_gs') ?? '');

export const ssh: Scheme<'ssh'> = (basics, { vars }) => {
  const source = named(basics, vars.text('FETCHCMD_ssh') || 'scp');
  return Object.assign(source, { localfile: fileNameOf(basics.path.replace(/(?<!\/)\/+$/, '')) });
};

/** Where a registry's sparse index keeps a crate. */
function indexPath(name: string): string {
  if (name.length < 3) return `${name.length}/${name}`;
  return name.length === 3 ? `3/${name[0]}/${name}` : `${name.slice(0, 2)}/${name.slice(2, 4)}/${name}`;
}

export const crate: Scheme<'crate'> = (basics, recipe) => {
  const [, registry, name = '', version] = /^crate:\/\/(.+)\/([^/]+)\/([^/]+)$/.exec(cut(basics.url, ';')[0]) ?? [];
  if (!registry) throw parameterError('A crate is written crate://HOST/NAME/VERSION', basics.url);
  const central = registry === 'crates.io';
  basics.url = `https://${central ? 'static.crates.io/crates' : registry}/${name}/${version}/download`;
  basics.parm.downloadfilename = `${name}-${version}.crate`;
  if (recipe.vars.release.checksummedCrates) basics.parm.name ??= `${name}-${version}`;
  else basics.parm.name = name;
  const versionsurl = central ? `https://index.crates.io/${indexPath(name)}` : `https://${registry}/${name}/versions`;
  return Object.assign(web(basics, recipe), { versionsurl });
};

/** Go spells capitals this way so that module paths survive file systems that ignore case. */
export function goEscaped(path: string): string {
  return path.replace(/[A-Z]/g, (capital) => `!${capital.toLowerCase()}`);
}

export function goModule({ host, path, parm, url }: Basics, { vars }: Recipe) {
  if (parm.version === undefined) throw missingParameter('version', url);
  parm.module = path === '/' ? host : host + path;
  return { module: parm.module, version: parm.version, cache: vars.text('GO_MOD_CACHE_DIR') || 'pkg/mod' };
}

export const gomod: Scheme<'gomod'> = (basics, recipe) => {
  const { module, version, cache } = goModule(basics, recipe);
  const suffix = basics.parm.mod === '1' ? '.mod' : '.zip';
  const path = goEscaped(`${module}/@v/${version}${suffix}`);
  const host = recipe.vars.text('GO_MOD_PROXY') || 'proxy.golang.org';
  basics.url = encodeUrl({ type: 'https', host, path: `/${path}`, user: '', pswd: '', parm: {} });
  basics.parm.downloadfilename = `${module.replaceAll('/', '.')}@${version}${suffix}`;
  basics.parm.name = `${module}@${version}`;
  basics.parm.unpackpath = joinPaths(cache, 'cache/download', path);
  return web(basics, recipe);
};
