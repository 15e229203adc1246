/** From a URL to a source, in three steps between which a layer's own FetchMethod can take its turn. */
import type { Variables } from '../data/variables.js';
import { Level } from '../log.js';
import { fileNameOf, joinPath } from '../text/paths.js';
import { fetchError, parameterError } from './failure.js';
import { searchFile } from './local-files.js';
import { git, gitannex, gomodgit } from './schemes/git.js';
import { npm, npmsw } from './schemes/npm.js';
import { crate, gomod, gs, local, s3, sftp, ssh, web } from './schemes/single-files.js';
import { bzr, ccrc, cvs, hg, osc, p4, repo, svn } from './schemes/version-control.js';
import { algorithms, downloadFolder } from './source.js';
import type { Basics, BuiltInKind, Recipe, Scheme, Source } from './source.js';
import { decodeLoosely, decodeUrl } from './url.js';

const schemes: { [K in BuiltInKind]: Scheme<K> } = {
  ...{ local, web, az: web, crate, gomod, ssh, sftp, s3, gs, npm, npmsw },
  ...{ git, gitsm: git, gitannex, gomodgit, svn, hg, cvs, bzr, osc, repo, p4, ccrc },
};

const kinds = new Map<string, BuiltInKind>([
  ...(Object.keys(schemes) as BuiltInKind[]).map((kind) => [kind, kind] as const),
  ...['http', 'https', 'ftp', 'ftps'].map((type) => [type, 'web'] as const),
  ['file', 'local'],
]);
kinds.delete('web');
kinds.delete('local');

/** The types whose checksums may also be flags of SRC_URI. */
const flagged = new Set(['http', 'https', 'ftp', 'ftps', 'sftp', 's3', 'az', 'crate', 'gs', 'gomod', 'npm']);

export function kindOf({ type }: Basics): BuiltInKind | undefined {
  return kinds.get(type);
}

export function readUrl(url: string, { vars, log }: Recipe): Basics {
  const { strictUrls, oneNamePerUrl } = vars.release;
  const address = (strictUrls ? decodeUrl : decodeLoosely)(url.includes('${') ? vars.expand(url) : url);
  const { parm } = address;
  const names = (parm.name ?? 'default').split(',');
  if (names.length > 1 && oneNamePerUrl) throw parameterError('A URL has one name. Write a URL for each.', url);
  if (parm.proto && parm.protocol === undefined) {
    log(Level.warnOnce, `${url}: write ;protocol= in place of ;proto=`);
    parm.protocol = parm.proto;
  }
  return {
    type: address.type,
    host: address.host,
    path: address.path,
    parm,
    user: address.user || (parm.user ?? ''),
    pswd: address.pswd || (parm.pswd ?? ''),
    url,
    name: names[0] ?? '',
    names,
    // The default is today, which nothing may read without need: it would make the recipe's parse stale every day.
    date: parm.srcdate ?? (address.type === 'cvs' ? sourceDate(vars) : null),
    localfile: '',
    localpath: null,
    basename: null,
    basepath: null,
    needdonestamp: true,
    donestamp: null,
    lockfile: null,
    mirrortarballs: [],
    ignore_checksums: false,
  };
}

function sourceDate(vars: Variables): string | null {
  return vars.text(`SRCDATE_${vars.text('PN')}`) || vars.text('SRCDATE') || vars.text('DATE') || null;
}

export function addDetails<K extends BuiltInKind>(kind: K, basics: Basics, recipe: Recipe): Source<K> {
  return schemes[kind](Object.assign(basics, { kind }), recipe);
}

export function localPathOf(source: Source, { vars, files }: Recipe): string {
  if (source.kind === 'hg') return source.pkgdir;
  if ('clonedir' in source) return source.clonedir;
  if (source.kind !== 'local') return joinPath(downloadFolder(vars), source.localfile);
  const path = searchFile(source.path, vars, files).tried.at(-1);
  if (path === undefined) throw fetchError('The path is relative and FILESPATH is empty', source.url);
  return path;
}

/** Adds the expected checksums, the stamp and the lock. `localpath` is null where it is settled later. */
export function addPlaces(basics: Basics, localpath: string | null, vars: Variables): void {
  const { parm } = basics;
  for (const algorithm of algorithms) {
    const plain = `${algorithm}sum`;
    const named = parm.name === undefined ? plain : `${parm.name}.${plain}`;
    const name = named in parm || !(plain in parm) || !vars.release.plainChecksumParameters ? named : plain;
    basics[`${algorithm}_name`] = name;
    const expected = parm[name] ?? (flagged.has(basics.type) ? vars.flagText('SRC_URI', name) : undefined);
    basics[`${algorithm}_expected`] = expected ?? null;
  }
  basics.localpath = parm.localpath ?? localpath;
  if (parm.localpath !== undefined) basics.basename = fileNameOf(parm.localpath);
  if (!basics.needdonestamp) return;

  const downloads = downloadFolder(vars);
  if (!downloads) throw fetchError('DL_DIR is not set', basics.url);
  const name = basics.localpath ? fileNameOf(basics.localpath) : basics.basepath || basics.basename;
  if (!basics.localpath && !name) throw fetchError('Its fetch method gave the download no name', basics.url);
  // Stamps and locks stay in DL_DIR even when the download is elsewhere.
  const stem = basics.localpath?.startsWith(downloads) ? basics.localpath : `${downloads}/${name}`;
  basics.donestamp = `${stem}.done`;
  basics.lockfile = `${stem}.lock`;
}

/** All three steps. The result has no kind when no built-in scheme takes the URL. */
export function describe(url: string, recipe: Recipe): Source | Basics {
  const basics = readUrl(url, recipe);
  const kind = kindOf(basics);
  if (!kind) return basics;
  const source = addDetails(kind, basics, recipe);
  addPlaces(source, source.localfile ? localPathOf(source, recipe) : null, recipe.vars);
  return source;
}
