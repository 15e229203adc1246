/** The settings that govern a fetch, read from the datastore once and carried to the pool as plain data. */
import type { Variables } from '../data/variables.js';
import type { Release } from '../release.js';
import { words } from '../text/words.js';
import { fetchError, networkAccess, untrustedUrl } from './failure.js';
import { downloadFolder, yesOrNo } from './source.js';
import { cut } from './url.js';

export type Environment = { [name: string]: string | undefined };

export type NetworkRules = {
  offline: boolean;
  /** Empty when every host is allowed. */
  allowedHosts: string[];
};

export type Policy = NetworkRules & {
  downloads: string;
  premirrors: string;
  mirrors: string;
  premirrorOnly: boolean;
  missingChecksums: 'warn' | 'fail' | 'ignore';
  checkCertificates: boolean;
  azureSignature: string;
  useHomeNpmrc: boolean;
  release: Release;
  /** The folder that a git checkout gets when its URL names none. */
  gitFolder: string;
  /** The same for the packages of a shrinkwrap file. */
  shrinkwrapFolder: string;
  /** NAME-VERSION of the recipe, which tells its own crate from those it uses. */
  ownCrate: string;
  /** What fetch commands get on top of the task's environment. */
  exported: Environment;
};

function isOn(name: string, vars: Variables): boolean {
  const on = yesOrNo(vars.text(name), false);
  if (on === undefined) throw fetchError(`${name} must be 0 or 1, not "${vars.text(name)}"`);
  return on;
}

export function networkRules(vars: Variables): NetworkRules {
  const pn = vars.text('PN');
  const allowed = (pn && vars.flagText('BB_ALLOWED_NETWORKS', pn)) || vars.text('BB_ALLOWED_NETWORKS');
  return { offline: isOn('BB_NO_NETWORK', vars), allowedHosts: words(allowed?.toLowerCase()) };
}

/** `original` is the environment that the build was started in. */
export function exportedVariables(names: readonly string[], vars: Variables, original?: Variables): Environment {
  const pairs = names.map((name) => [name, vars.text(name) || original?.text(name)]);
  return Object.fromEntries(pairs.filter(([, value]) => value));
}

export function readPolicy(vars: Variables, exported: Environment): Policy {
  const strictness = vars.text('BB_STRICT_CHECKSUM');
  const { release } = vars;
  return {
    ...networkRules(vars),
    downloads: downloadFolder(vars),
    premirrors: vars.text('PREMIRRORS') ?? '',
    mirrors: vars.text('MIRRORS') ?? '',
    premirrorOnly: isOn('BB_FETCH_PREMIRRORONLY', vars),
    missingChecksums: strictness === '1' ? 'fail' : strictness === 'ignore' ? 'ignore' : 'warn',
    checkCertificates: vars.text('BB_CHECK_SSL_CERTS') !== '0',
    azureSignature: vars.text('AZ_SAS') ?? '',
    useHomeNpmrc: vars.text('BB_USE_HOME_NPMRC') === '1',
    release,
    gitFolder: (release.defaultGitFolder && vars.text('BB_GIT_DEFAULT_DESTSUFFIX')) || 'git',
    shrinkwrapFolder: (!release.shrinkwrapInUnpackFolder && vars.text('S')) || '.',
    ownCrate: vars.text('BP') ?? '',
    exported,
  };
}

/** The host that a URL names, or nothing for a local path. */
export function hostOf(url: string): string {
  const [scheme, place] = cut(cut(url, ';')[0], '://');
  if (scheme.toLowerCase() === 'file') return '';
  const host = place
    .replace(/[/?#].*/s, '')
    .replace(/^.*@/s, '')
    .toLowerCase();
  return /^\[(.*)\]/.exec(host)?.[1] ?? cut(host, ':')[0];
}

/** With the network off every host counts as allowed, so that the refusal names the real obstacle. */
export function isAllowed(url: string, { offline, allowedHosts }: NetworkRules): boolean {
  const host = hostOf(url);
  if (offline || allowedHosts.length === 0 || host === '') return true;
  return allowedHosts.some((entry) => (entry.startsWith('*.') ? `.${host}`.endsWith(entry.slice(1)) : entry === host));
}

export function requireNetwork(url: string, purpose: string, rules: NetworkRules): void {
  if (rules.offline) throw networkAccess(url, purpose);
  if (!isAllowed(url, rules)) throw untrustedUrl(url, hostOf(url));
}

export type RevisionStore = {
  /** Absent when the configuration has no folder for lasting data. */
  folder?: string;
  /** Whether revisions noted by earlier runs still count. */
  keep: boolean;
};

export function revisionStore(vars: Variables): RevisionStore {
  const policy = vars.text('BB_SRCREV_POLICY') || 'clear';
  if (policy !== 'clear' && policy !== 'cache') {
    throw fetchError(`BB_SRCREV_POLICY must be "clear" or "cache", not "${policy}"`);
  }
  const folder = vars.text('PERSISTENT_DIR') || vars.text('BB_CACHEDIR') || vars.text('CACHE');
  return { keep: policy === 'cache', ...(folder ? { folder } : {}) };
}
