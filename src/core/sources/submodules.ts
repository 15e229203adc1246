/** From a repository's .gitmodules to the URLs that fetch its submodules. */
import { posix } from 'node:path';
import { fetchError } from './failure.js';
import { remoteUrl } from './schemes/git.js';
import type { GitKind, Source } from './source.js';
import { cut } from './url.js';

export interface Submodule {
  name: string;
  path: string;
  /** Empty if the file gives none. */
  url: string;
}

/** Reads the output of `git config --null --list`. */
export function declaredSubmodules(config: string): Submodule[] {
  const settings = new Map(config.split('\0').map((entry) => cut(entry, '\n')));
  return [...settings].flatMap(([key, path]) => {
    const name = /^submodule\.(.+)\.path$/s.exec(key)?.[1];
    const url = settings.get(`submodule.${name}.url`) ?? '';
    return name ? [{ name, path, url }] : [];
  });
}

function protocolAndPlace(url: string, parent: Source<GitKind>): [string, string] {
  if (/^\.\.?(\/|$)/.test(url)) return cut(remoteUrl({ ...parent, path: posix.resolve('/', parent.path, url) }), '://');
  if (url.includes('://')) return cut(url, '://');
  return /^[^/]*:/.test(url) ? ['ssh', url.replace(/:\/?/, '/')] : ['file', url];
}

export function submoduleUrl({ name, url }: Submodule, parent: Source<GitKind>): string {
  // The repository chose this text, and it must not add parameters or lead out of .git/modules.
  if (/[;,]|^\/|(^|\/)\.\.(\/|$)/.test(name) || url.includes(';')) {
    throw fetchError(`The submodule "${name}" at ${url} has a name or a URL that cannot be used safely`, parent.url);
  }
  const [protocol, place] = protocolAndPlace(url, parent);
  const lfs = (parent.parm.lfs ?? '1') === '1' ? 1 : 0;
  // With nobranch twice, as layers see it in BitBake.
  const fixed = `nobranch=1;lfs=${lfs};bareclone=1;nobranch=1`;
  return `gitsm://${place};protocol=${protocol};name=${name};subpath=${name};${fixed}`;
}
