// Applies ten edits in turn to a copy of OpenEmbedded-Core. After each, the incremental result must equal that of a
// parse with all reuse off: every recipe's summary with its base hashes, and the task hashes of the targets.
import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { program } from 'commander';
import { build } from 'esbuild';

program
  .argument('<oe-core>', 'a checkout of OpenEmbedded-Core, which is left as it is')
  .option('--sample <n>', 'mask all but about this many recipes; task hashes are then not compared', Number)
  .option('--target <name>', 'whose task hashes to compare', 'core-image-minimal')
  .option('--keep', 'leave the copy and its build directory behind')
  .parse();
const { sample, target, keep } = program.opts();
const home = fileURLToPath(new URL('..', import.meta.url));
const root = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'convect-edits-')));
const at = (path) => join(root, path);
const LOCAL = 'build/conf/local.conf';
const environment = {
  PATH: [at('oe/scripts'), join(home, 'bin'), process.env.PATH].join(':'),
  HOME: process.env.HOME ?? root,
  LC_ALL: 'en_US.UTF-8',
  BBPATH: at('build'),
  BB_ENV_PASSTHROUGH_ADDITIONS: 'MACHINE PYTHONHASHSEED',
  // A class words its reason for a skip in the order of a set, which would differ from one Python to the next.
  PYTHONHASHSEED: '0',
};

function append(path, text) {
  fs.mkdirSync(dirname(at(path)), { recursive: true });
  fs.appendFileSync(at(path), `${text}\n`);
}

function replace(path, pattern, text) {
  const before = fs.readFileSync(at(path), 'utf8');
  if (before.search(pattern) < 0) throw new Error(`${path} does not match ${pattern}`);
  fs.writeFileSync(at(path), before.replace(pattern, text));
}

function filesBelow(folder, ending) {
  const names = fs.readdirSync(at(folder), { recursive: true }).filter((name) => name.endsWith(ending));
  return names.sort().map((name) => join(folder, name));
}

function addLayer() {
  const series = /^LAYERSERIES_CORENAMES = (.*)$/m.exec(fs.readFileSync(at('oe/meta/conf/layer.conf'), 'utf8'))[1];
  append(
    'front/conf/layer.conf',
    `BBPATH =. "\${LAYERDIR}:"
BBFILES += "\${LAYERDIR}/*.bbappend"
BBFILE_COLLECTIONS += "front"
BBFILE_PATTERN_front = "^\${LAYERDIR}/"
BBFILE_PATTERN_IGNORE_EMPTY_front = "1"
LAYERSERIES_COMPAT_front = ${series}`,
  );
  const shadowed = fs.readFileSync(at('oe/meta/classes-recipe/pkgconfig.bbclass'), 'utf8');
  append('front/classes-recipe/pkgconfig.bbclass', `${shadowed}EXTRA_OECONF += "--with-shadow"`);
  append('build/conf/bblayers.conf', `BBLAYERS += "${at('front')}"`);
}

function addAppend() {
  append('front/zlib_%.bbappend', 'FILESEXTRAPATHS:prepend := "${THISDIR}/files:"\nCFLAGS += "-DEDITED"');
  append('front/files/run-ptest', '#!/bin/sh');
}

const EDITS = [
  ['a package added to the image', () => append(LOCAL, 'IMAGE_INSTALL:append = " strace"')],
  ['a comment added to base.bbclass', () => replace('oe/meta/classes-global/base.bbclass', /^/, '# A remark\n')],
  ['an override for one recipe', () => append(LOCAL, 'EXTRA_OECONF:append:pn-sed = " --disable-i18n"')],
  ['a class changed', () => append('oe/meta/classes-recipe/gettext.bbclass', 'EXTRA_OECONF += "--with-edit"')],
  ['site.conf appears', () => append('build/conf/site.conf', 'GNU_MIRROR = "https://mirror.invalid/gnu"')],
  ['a new layer shadows a class', addLayer],
  ['an append shadows a local file', addAppend],
  ['a library function changed', () => replace('oe/meta/lib/oe/utils.py', /^(def conditional\(.*\n)/m, '$1    pass\n')],
  ['MACHINE set in the environment', () => (environment.MACHINE = 'qemuarm64')],
  [
    'MACHINE back, without a feature',
    () => (delete environment.MACHINE, append(LOCAL, 'DISTRO_FEATURES:remove = "x11"')),
  ],
];

function setUp() {
  fs.mkdirSync(at('oe'));
  const source = resolve(program.args[0]);
  const parts = fs.readdirSync(source).filter((name) => name !== '.git' && !name.startsWith('build'));
  execFileSync('cp', ['-a', '--', ...parts.map((name) => join(source, name)), at('oe')]);
  append('build/conf/sanity.conf', '');
  append('build/conf/bblayers.conf', `LCONF_VERSION = "7"\nBBPATH = "\${TOPDIR}"\nBBLAYERS = "${at('oe/meta')}"`);
  append(
    LOCAL,
    `MACHINE ?= "qemux86-64"
CONF_VERSION = "2"
BB_NO_NETWORK = "1"
CONNECTIVITY_CHECK_URIS = ""
INHERIT:remove = "uninative"
CACHE = "\${TOPDIR}/parse-cache"`,
  );
  if (!sample) return;
  const recipes = filesBelow('oe/meta', '.bb').map((file) => basename(file));
  const isEdited = (name) => /^(zlib_|sed_|core-image-minimal\.)/.test(name);
  const kept = recipes.filter((name, index) => isEdited(name) || index % Math.ceil(recipes.length / sample) === 0);
  append(LOCAL, `BBMASK = "/(?!${kept.map((name) => name.replace(/[.+]/g, '[$&]')).join('|')})[^/]*[.]bb$"`);
}

/** The bundle must lie in dist/, from where the engine finds its threads and its Python. */
async function loadComparison() {
  const outfile = join(home, 'dist', `edits-${process.pid}.js`);
  const entryPoints = [join(home, 'test/reuse/outcome.ts')];
  await build({ entryPoints, outfile, bundle: true, format: 'esm', platform: 'node', packages: 'external' });
  try {
    return await import(outfile);
  } finally {
    fs.rmSync(outfile);
  }
}

async function timed(work) {
  const start = performance.now();
  const outcome = await work();
  if (outcome.errors.length) throw new Error(outcome.errors.join('\n'));
  return [outcome, `${((performance.now() - start) / 1000).toFixed(1)} s`];
}

function printRow(title, ...cells) {
  console.log(title.padEnd(34) + cells.map((cell) => String(cell).padStart(14)).join(''));
}

try {
  const { outcomeOf, freshOutcomeOf, differences } = await loadComparison();
  setUp();
  const command = { cwd: at('build'), environment, targets: sample ? [] : [target] };
  printRow('edit', 'files parsed', 'time', 'reuse off', 'values moved', 'differences');
  const [cold, coldTime] = await timed(() => outcomeOf(command));
  printRow('none, with an empty cache', cold.parsed.length, coldTime);
  let previous = cold;
  for (const [title, apply] of EDITS) {
    apply();
    const [incremental, time] = await timed(() => outcomeOf(command));
    const [fresh, freshTime] = await timed(() => freshOutcomeOf(command, at('build/parse-cache')));
    const wrong = differences(incremental, fresh);
    const share = `${incremental.parsed.length} of ${fresh.parsed.length}`;
    printRow(title, share, time, freshTime, differences(previous, fresh).length, wrong.length);
    for (const line of wrong.slice(0, 10)) console.log(`  ${line}`);
    if (wrong.length) process.exitCode = 1;
    previous = fresh;
  }
} finally {
  if (keep) console.log(`The copy is in ${root}`);
  else fs.rmSync(root, { recursive: true, force: true });
}
