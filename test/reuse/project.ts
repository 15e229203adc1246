/** A small layer and its build directory in a temporary folder. */
import { mkdirSync, mkdtempSync, realpathSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { type Command, freshOutcomeOf, type Outcome, outcomeOf } from './outcome.js';

/**
 * Texts by path; null is no file. A path that starts with $ is a variable of the environment. One that starts with @ has
 * its file touched whenever the text changes.
 */
export type Tree = Readonly<Record<string, string | null>>;

export function layerConf(name: string): string {
  return `BBFILES += "\${LAYERDIR}/recipes/*.bb \${LAYERDIR}/recipes/*.bbappend"
BBFILE_COLLECTIONS += "${name}"
BBFILE_PATTERN_${name} = "^\${LAYERDIR_RE}/"
BBFILE_PATTERN_IGNORE_EMPTY_${name} = "1"
LAYERSERIES_COMPAT_${name} = "one"
`;
}

export function bblayers(...layers: string[]): string {
  return `BBPATH = "\${TOPDIR}"
ROOT := "\${@os.path.dirname(d.getVar('TOPDIR'))}"
BBLAYERS = "${layers.map((layer) => `\${ROOT}/${layer}`).join(' ')}"
`;
}

/** A recipe's OUT enters its hashes as written, and its summary as expanded. */
export const BASE_CLASS = `OUT ??= ""
do_fetch[file-checksums] = "\${@bb.fetch.get_checksum_file_list(d)}"
do_fetch() {
    echo \${SRC_URI}
}
addtask fetch
do_build[deptask] = "do_build"
do_build[stamp-extra-info] = "\${OUT}"
do_build[vardeps] = "OUT"
do_build() {
    true
}
addtask build after do_fetch
`;

/** The lists of ignored variables follow the pattern of OpenEmbedded-Core's. */
export const SKELETON: Tree = {
  'build/conf/bblayers.conf': bblayers('meta'),
  'meta/conf/layer.conf': `${layerConf('meta')}BBPATH .= ":\${LAYERDIR}"
LAYERSERIES_CORENAMES = "one"
addpylib \${LAYERDIR}/lib kit
`,
  'meta/lib/kit/__init__.py': 'BBIMPORTS = ["tools"]\n',
  'meta/lib/kit/tools.py': '',
  'meta/classes/base.bbclass': BASE_CLASS,
  'meta/conf/bitbake.conf': `PN = "\${@bb.parse.vars_from_file(d.getVar('FILE', False), d)[0] or 'unnamed'}"
PV = "1.0"
PROVIDES = ""
SRC_URI = ""
OVERRIDES = "pn-\${PN}:\${MACHINE}:\${MORE_OVERRIDES}"
MORE_OVERRIDES ??= "none"
MACHINE ??= "arm"
TIME := "\${@time.strftime('%H%M%S', time.gmtime())}"
CACHE = "\${TOPDIR}/cache"
STAMP = "\${TOPDIR}/stamps/\${PN}"
FILESPATH = "\${FILESEXTRAPATHS}\${ROOT}/meta/files/\${MACHINE}:\${ROOT}/meta/files"
FILESEXTRAPATHS ??= ""
BB_SIGNATURE_HANDLER = "basichash"
PATHS = "TOPDIR ROOT FILE FILESPATH FILESEXTRAPATHS BBPATH PATH LC_ALL"
BB_BASEHASH_IGNORE_VARS = "\${PATHS}"
BB_HASHCONFIG_IGNORE_VARS = "\${PATHS} TIME BB_ORIGENV BBINCLUDED"
BB_SIGNATURE_EXCLUDE_FLAGS = "deps depends deptask func task export unexport python lineno filename vardeps \\
    vardepsexclude vardepvalue file-checksums stamp-extra-info"
BB_NUMBER_PARSE_THREADS = "1"
include conf/site.conf
include conf/local.conf
include conf/machine/\${MACHINE}.conf
`,
  $PATH: process.env.PATH!,
  $BB_ENV_PASSTHROUGH_ADDITIONS: 'MACHINE FROM_ENV',
};

export class Project {
  readonly root = realpathSync(mkdtempSync(join(tmpdir(), 'reuse-')));
  readonly cacheFolder = join(this.root, 'build/cache');
  private clock = 1e9;
  private readonly tree: Record<string, string | null> = {};

  constructor(tree: Tree) {
    this.write({ ...SKELETON, ...tree });
  }

  /** Every file keeps its timestamp, so only the content can give an edit away. */
  write(tree: Tree): void {
    const touched = [];
    for (const [path, text] of Object.entries(tree)) {
      if ((this.tree[path] ?? null) === text) continue;
      this.tree[path] = text;
      if (path[0] === '@') touched.push(path.slice(1));
      if (path[0] === '$' || path[0] === '@') continue;
      const file = join(this.root, path);
      if (text === null) rmSync(file);
      else {
        mkdirSync(dirname(file), { recursive: true });
        writeFileSync(file, text);
        utimesSync(file, 1e9, 1e9);
      }
    }
    for (const path of touched) utimesSync(join(this.root, path), 1e9, ++this.clock);
  }

  /** Something else has changed these files, so the next write of each takes place whatever its text. */
  forget(paths: readonly string[]): void {
    for (const path of paths) delete this.tree[path];
  }

  /** Moves the timestamp of every file on by a day. */
  touch(): void {
    for (const [path, text] of Object.entries(this.tree)) {
      if (path[0] === '$' || path[0] === '@' || text === null) continue;
      const later = statSync(join(this.root, path)).mtimeMs / 1000 + 86_400;
      utimesSync(join(this.root, path), later, later);
    }
  }

  run(targets: readonly string[] = []): Promise<Outcome> {
    return outcomeOf(this.command(targets));
  }

  runFresh(targets: readonly string[] = []): Promise<Outcome> {
    return freshOutcomeOf(this.command(targets), this.cacheFolder);
  }

  remove(): void {
    rmSync(this.root, { recursive: true, force: true });
  }

  private command(targets: readonly string[]): Command {
    const variables = Object.entries(this.tree).filter(([path, text]) => path[0] === '$' && text !== null);
    const environment = Object.fromEntries(variables.map(([path, text]) => [path.slice(1), text!]));
    return { cwd: join(this.root, 'build'), environment, targets };
  }
}

/** It is removed when the test ends. */
export function projectOf(tree: Tree): Project {
  const project = new Project(tree);
  onTestFinished(() => project.remove());
  return project;
}

/** The names of the recipes that were parsed. */
export function parsedIn({ parsed }: Outcome): string[] {
  return parsed.map((file) => basename(file, '.bb')).sort();
}

/** Each recipe's OUT, by its name. */
export function valuesIn({ summaries }: Outcome): Record<string, string> {
  return Object.fromEntries(
    Object.values(summaries).map((summary) => {
      const task = summary.skipped === undefined ? summary.tasks.find(({ name }) => name === 'do_build') : undefined;
      return [summary.pn, task?.stampExtra ?? ''];
    }),
  );
}
