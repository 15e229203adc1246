/** A build directory that reads the same configuration and layers as the user's, and keeps its results to itself. */
import { cpSync, existsSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { LEFT_BY_A_RUN } from './scratch.js';

function linkEntries(from: string, to: string, isWanted: (name: string) => boolean): void {
  let names: string[] = [];
  try {
    names = readdirSync(from);
  } catch {
    // A folder that may be passed through and not listed.
  }
  for (const name of names.filter(isWanted)) symlinkSync(join(from, name), join(to, name));
}

/** The folders above it are mirrored with links, so that a layer at ${TOPDIR}/../meta is found. */
export function standInFor(build: string, scratch: string): string {
  const standIn = join(scratch, build);
  mkdirSync(standIn, { recursive: true });
  // OpenEmbedded-Core rewrites a bblayers.conf that is out of date, hence the copy.
  if (existsSync(join(build, 'conf')))
    cpSync(join(build, 'conf'), join(standIn, 'conf'), { recursive: true, dereference: true });
  linkEntries(build, standIn, (name) => name !== 'conf' && !LEFT_BY_A_RUN.test(name));
  for (let folder = build; folder !== '/'; folder = dirname(folder))
    linkEntries(dirname(folder), join(scratch, dirname(folder)), (name) => name !== basename(folder));
  return standIn;
}

/** To be read after bitbake.conf, since a configuration may name its output folders by their full paths. */
export function confinement(threads: number): string {
  const settings = {
    TMPDIR: '${TOPDIR}/tmp-bench${BB_CURRENT_MC}',
    CACHE: '${TMPDIR}/cache',
    PERSISTENT_DIR: '${TOPDIR}/cache',
    BB_CACHEDIR: '${TOPDIR}/cache',
    BB_HASHSERVE_DB_DIR: '${TOPDIR}/cache',
    SSTATE_DIR: '${TOPDIR}/sstate-cache',
    BUILDHISTORY_DIR: '${TOPDIR}/buildhistory',
    STAMPS_DIR: '${TMPDIR}/stamps',
    DEPLOY_DIR: '${TMPDIR}/deploy',
    LOG_DIR: '${TMPDIR}/log',
    BUILDSTATS_BASE: '${TMPDIR}/buildstats',
    BB_CONSOLELOG: '',
    BB_DEFAULT_EVENTLOG: '',
    SSTATE_MIRRORS: '',
    BB_HASHSERVE_UPSTREAM: '',
    CONNECTIVITY_CHECK_URIS: '',
    BB_NUMBER_PARSE_THREADS: threads,
    BB_NUMBER_THREADS: threads,
  };
  const lines = Object.entries(settings).map(
    ([name, value]) => `${name} = "${value}"\n${name}:forcevariable = "${value}"`,
  );
  // Recipes set STAMP too, so it is moved, not replaced.
  return [...lines, 'STAMP:prepend = "${TMPDIR}/"', 'unset BB_SERVER_TIMEOUT', ''].join('\n');
}
