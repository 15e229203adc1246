/**
 * A source is one URL and all that follows from it. It is plain data that becomes the attributes of Python's FetchData
 * and may come back changed by a layer, so its fields have the names that layers know.
 */
import type { Variables } from '../data/variables.js';
import type { Files } from '../files.js';
import type { Log } from '../log.js';
import type { Address } from './url.js';

export const algorithms = ['goh1', 'md5', 'sha256', 'sha1', 'sha384', 'sha512'] as const;
export type Algorithm = (typeof algorithms)[number];

export type Basics = Address & {
  url: string;
  date: string | null;
  name: string;
  /** A git URL may have several, unless the release has `oneNamePerUrl`. */
  names: string[];
  /** The download's name below DL_DIR. */
  localfile: string;
  localpath: string | null;
  basename: string | null;
  basepath: string | null;
  needdonestamp: boolean;
  donestamp: string | null;
  lockfile: string | null;
  mirrortarballs: string[];
  ignore_checksums: boolean;
} & { [A in Algorithm as `${A}_name` | `${A}_expected`]?: string | null };

export type ByName<T> = { [name: string]: T };

export type Revisions = { revision: string; revisions: ByName<string> };
type Client = { basecmd: string };
type Checkout = Client & { module: string; pkgdir: string; moddir: string };

export type GitDetails = Client &
  Revisions & {
    proto: string;
    branch: string;
    branches: ByName<string>;
    unresolvedrev: string;
    unresolvedrevs: ByName<string>;
    nobranch: boolean;
    nocheckout: boolean;
    bareclone: boolean;
    rebaseable: boolean;
    usehead: boolean;
    noshared: boolean;
    clonedir: string;
    fullmirror: string;
    write_tarballs: boolean;
    write_shallow_tarballs: boolean;
    shallow: boolean;
    shallow_depths: ByName<number>;
    shallow_revs: string[];
    shallow_extra_refs: string[];
    shallowtarball: string;
    fullshallow: string;
  };

export type NpmDependency = {
  name: string;
  url: string | null;
  /** A download, or a path inside the project. Git dependencies have none. */
  localpath: string | null;
  extrapaths: string[];
  destsuffix: string;
  unpack: boolean;
};

/** What each kind of source knows beyond the basics. */
export type Details = {
  local: { decodedurl: string };
  web: Client;
  az: Client;
  crate: Client & { versionsurl: string };
  gomod: Client;
  ssh: Client;
  sftp: Client;
  s3: Client;
  gs: Client;
  git: GitDetails;
  gitsm: GitDetails;
  gitannex: GitDetails;
  gomodgit: GitDetails;
  svn: Checkout & Revisions & { path_spec: string; svnlock: string; pegrevision: boolean };
  hg: Checkout & Revisions & { proto: string; fullmirror: string; write_tarballs: boolean };
  cvs: Checkout & { tag: string; cvsroot: string };
  bzr: Client & Revisions & { pkgdir: string };
  osc: Checkout & Revisions & { oscdir: string; urllist: string };
  repo: Client & { proto: string; branch: string; manifest: string; codir: string };
  p4: Client & Revisions & { module: string | null; pkgdir: string; usingp4config: boolean; pathisdir: boolean };
  ccrc: Client & { proto: string; server: string; identifier: string; configspec: string; ccasedir: string };
  npm: Client & { package: string; version: string; registry: string; resolvefile: string };
  npmsw: { shrinkwrap_file: string; dev: boolean; deps: NpmDependency[] };
  /** Fetched by a FetchMethod of a layer. The details are its answers. */
  layer: { checksummed: boolean; wants_checksum: boolean; own_steps: string[] };
};

export type Kind = keyof Details;
export type BuiltInKind = Exclude<Kind, 'layer'>;
export type Source<K extends Kind = Kind> = { [Each in K]: Basics & Details[Each] & { kind: Each } }[K];

const gitKinds = ['git', 'gitsm', 'gitannex', 'gomodgit'] as const;
export type GitKind = (typeof gitKinds)[number];

export function isGit(source: Source): source is Source<GitKind> {
  return (gitKinds as readonly Kind[]).includes(source.kind);
}

/** What describing a source may consult. */
export interface Recipe {
  readonly vars: Variables;
  readonly files: Files;
  readonly log: Log;
  /** The newest revision upstream, or the one that was noted earlier. */
  latestRevision(source: Source, name: string): string;
  /** The server that the Perforce client is configured for. */
  perforceServer(source: Source<'p4'>): string;
}

/** Adds one kind's details to the basics, which it may also correct. */
export type Scheme<K extends BuiltInKind> = (basics: Basics & { kind: K }, recipe: Recipe) => Source<K>;

export function downloadFolder(vars: Variables): string {
  return vars.text('DL_DIR') ?? '';
}

/** Undefined for text that is neither a yes nor a no. */
export function yesOrNo(text: string | undefined, otherwise: boolean): boolean | undefined {
  if (!text) return otherwise;
  if (/^(y|yes|1|true)$/i.test(text)) return true;
  return /^(n|no|0|false)$/i.test(text) ? false : undefined;
}
