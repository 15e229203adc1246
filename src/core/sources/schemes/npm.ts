/** npm packages, one at a time or all that a shrinkwrap file lists. */
import { fileNameOf, joinPath } from '../../text/paths.js';
import { missingParameter, parameterError } from '../failure.js';
import { downloadFolder, yesOrNo, type NpmDependency, type Recipe, type Scheme } from '../source.js';
import { cut } from '../url.js';

const isSemver = (version: string) => /^\d+\.\d+\.\d+(-[\da-z.-]+)?(\+[\da-z.-]+)?$/i.test(version);

function tarballName(name: string, version: string, { vars }: Recipe): string {
  const { plainNpmFileNames, scopedNpmFileNames } = vars.release;
  if (!plainNpmFileNames) return `${name.startsWith('@') ? name.slice(1).replaceAll('/', '-') : name}-${version}.tgz`;
  const dropped = scopedNpmFileNames ? /[^-a-z\d@]/g : /[^-a-z\d]/g;
  return `${name
    .replaceAll('/', '-')
    .toLowerCase()
    .replace(dropped, '')
    .replace(/^-+|(?<!-)-+$/g, '')}-${version}.tgz`;
}

/** The plain download that stands for a package. An integrity value is `ALGORITHM-BASE64`, or several of those. */
export function tarballUrl(location: string, localfile: string, integrity: string): string {
  const [algorithm, digest] = cut(cut(integrity.trim(), ' ')[0], '-');
  if (!/^sha(1|256|384|512)$/.test(algorithm) || !digest) {
    throw parameterError(`"${integrity}" is not an integrity value that can be checked`, location);
  }
  if (!/^https?:\/\//.test(location)) throw parameterError('A package must come over HTTP or HTTPS', location);
  const checksum = `${algorithm}sum=${Buffer.from(digest, 'base64').toString('hex')}`;
  return `${location.replaceAll(';', '%3B')};downloadfilename=${localfile};${checksum}`;
}

export const npm: Scheme<'npm'> = (basics, recipe) => {
  const { parm, url } = basics;
  const { package: name, version } = parm;
  if (!name) throw missingParameter('package', url);
  if (!version) throw missingParameter('version', url);
  if (version !== 'latest' && !isSemver(version)) throw parameterError('The version must be exact, or "latest"', url);
  const localfile = joinPath('npm2', parm.downloadfilename ?? tarballName(name, version, recipe));
  return Object.assign(basics, {
    basecmd: recipe.vars.text('FETCHCMD_npm') || 'npm',
    package: name,
    version,
    registry: cut(url, ';')[0].replace(/^npm:/, 'https:'),
    localfile,
    resolvefile: `${joinPath(downloadFolder(recipe.vars), localfile)}.resolved`,
    needdonestamp: false,
  });
};

interface Entry {
  version?: string;
  resolved?: string;
  integrity?: string;
  link?: boolean;
  dev?: boolean;
  inBundle?: boolean;
  bundled?: boolean;
  dependencies?: Record<string, Entry>;
}

/** Lock files of version 1 nest their entries; later ones list them by location. */
function flattened(nested: Record<string, Entry> | undefined, above = ''): [string, Entry][] {
  return Object.entries(nested ?? {}).flatMap(([name, entry]): [string, Entry][] => {
    const location = `${above}node_modules/${name}`;
    return [[location, entry], ...flattened(entry.dependencies, `${location}/`)];
  });
}

function dependencyAt(location: string, entry: Entry, url: string, recipe: Recipe): NpmDependency[] {
  const name = location.split('node_modules/').at(-1) ?? '';
  const { version = '', integrity } = entry;
  const resolved = entry.resolved ?? version;
  if (/(^|\/)\.\.(\/|$)|;/.test(location)) throw parameterError(`${location} is not a place for a package`, url);
  const placed = { name, destsuffix: location, url: null, localpath: null, extrapaths: [], unpack: true };
  if (entry.link) return [{ ...placed, localpath: resolved, unpack: false }];
  if (resolved.startsWith('file:')) {
    return [{ ...placed, localpath: resolved.slice('file:'.length), unpack: /\.(tgz|tar\.gz)$/.test(resolved) }];
  }
  const [, protocol, place, commit] = /^git\+([a-z]+):\/\/([^#;]+)#([0-9a-f]+)$/.exec(resolved) ?? [];
  if (commit) {
    return [{ ...placed, url: `git://${place};protocol=${protocol};rev=${commit};nobranch=1;destsuffix=${location}` }];
  }
  const published = isSemver(version);
  if (!integrity || !(published || resolved.startsWith('http'))) {
    throw parameterError(`${name} has neither a checked tarball, nor a git commit, nor a local path`, url);
  }
  // A package that is listed more than once may have its address in only one of the entries.
  if (published && !entry.resolved) return [];
  const localfile = joinPath(
    'npm2',
    published ? tarballName(name, version, recipe) : fileNameOf(cut(resolved, ';')[0]),
  );
  const localpath = joinPath(downloadFolder(recipe.vars), localfile);
  const extrapaths = published ? [`${localpath}.resolved`] : [];
  return [{ ...placed, url: tarballUrl(resolved, localfile, integrity), localpath, extrapaths }];
}

function readEntries(file: string, url: string, { files }: Recipe): [string, Entry][] {
  try {
    const { packages, dependencies } = JSON.parse(Buffer.from(files.read(file)).toString());
    return packages ? Object.entries(packages) : flattened(dependencies);
  } catch (error) {
    throw parameterError(`${file} cannot be read as a shrinkwrap file: ${(error as Error).message}`, url);
  }
}

export const npmsw: Scheme<'npmsw'> = (basics, recipe) => {
  const { url } = basics;
  const file = cut(cut(url, ';')[0], '://')[1];
  const dev = yesOrNo(basics.parm.dev, false);
  if (dev === undefined) throw parameterError(';dev= must be 0 or 1', url);
  const deps = readEntries(file, url, recipe)
    .filter(([location]) => location.startsWith('node_modules/'))
    .filter(([, entry]) => (dev || !entry.dev) && !entry.inBundle && !entry.bundled)
    .flatMap(([location, entry]) => dependencyAt(location, entry, url, recipe));
  return Object.assign(basics, { shrinkwrap_file: file, dev, deps, needdonestamp: false });
};
