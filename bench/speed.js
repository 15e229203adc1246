// Convect beside BitBake on OpenEmbedded-Core, against the project's speed targets. See docs/benchmarking.md.
// usage: node bench/speed.js BITBAKE_DIR OE_CORE_DIR [--rows cold,warm,edit,dry,tasks,memory] [--only convect] [--json]
import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { availableParallelism, cpus, loadavg } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Command, InvalidArgumentError, Option } from 'commander';
import * as measuring from '../dist/measuring.js';

const { generateTrivialLayer, makeCold, median, parseCounts, showSeconds, table, taskCount, timedRun } = measuring;
const { foundItsCache, withScratch, writeFiles } = measuring;

const [RECIPES, TASKS] = [100, 10];
const RUNS_OF_A_SHORT_ROW = 5;
/** `target` is the least that BitBake's figure divided by ours may be. */
const ROWS = {
  cold: { work: 'cold -p', target: 10 },
  warm: { work: '-p with nothing changed', target: 4 },
  edit: { work: '-p after an edit of local.conf', target: 30 },
  dry: { work: '-n core-image-minimal, warm', target: 50 },
  tasks: { work: `${RECIPES} recipes of ${TASKS} trivial tasks`, target: 5 },
  memory: { work: 'peak PSS in the cold parse', target: 1, unit: 'MB' },
};
const THREADS = 'BB_NUMBER_PARSE_THREADS = "2"\nBB_NUMBER_THREADS = "2"\n';
const LOCAL_CONF = `MACHINE ?= "qemux86-64"
CONF_VERSION = "2"
BB_NO_NETWORK = "1"
CONNECTIVITY_CHECK_URIS = ""
INHERIT:remove = "uninative"
${THREADS}`;
const EDIT = 'IMAGE_INSTALL:append = " strace"\n';

function rowNames(text) {
  if (text.split(',').every((name) => Object.hasOwn(ROWS, name))) return text.split(',');
  throw new InvalidArgumentError(`The rows are ${Object.keys(ROWS).join(', ')}.`);
}

function count(text) {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number above 0.');
}

const command = new Command('node bench/speed.js')
  .argument('<bitbake>', "BitBake's folder")
  .argument('<oe-core>', "OpenEmbedded-Core's folder")
  .option('--rows <names>', 'the rows to measure', rowNames, Object.keys(ROWS))
  .option('--runs <count>', 'how often to run Convect', count, 3)
  .addOption(new Option('--only <engine>', 'leave the other engine out').choices(['convect', 'bitbake']))
  .option('--conf <file>', 'text to add to local.conf, such as a BBMASK', (file) => readFileSync(file, 'utf8'), '')
  .option('--target <recipe>', 'what the dry run builds', 'core-image-minimal')
  .option('--json', 'print JSON in place of the table')
  .parse();
const options = command.opts();
const [theirs, oeCore] = command.args.map((folder) => resolve(folder));
const homes = { convect: fileURLToPath(new URL('..', import.meta.url)), bitbake: theirs };
const engines = options.only ? [options.only] : Object.keys(homes);
for (const file of [...engines.map((engine) => join(homes[engine], 'bin/bitbake')), join(oeCore, 'meta/conf')])
  if (!existsSync(file)) command.error(`error: ${file} does not exist`);
ROWS.dry.work = `-n ${options.target}, warm`;
const wants = (...rows) => rows.some((row) => options.rows.includes(row));

/** The figures of each row that was asked for, one for each run. */
async function measure(engine, top, signal) {
  const bin = join(homes[engine], 'bin');
  const rounds = engine === 'convect' ? options.runs : 1;
  const figures = Object.fromEntries(Object.keys(ROWS).map((row) => [row, []]));
  const record = async (row, build, args) => {
    const PATH = [join(oeCore, 'scripts'), bin, '/usr/bin', '/bin', dirname(process.execPath)].join(':');
    const environment = { PATH, HOME: build, USER: 'bench', LC_ALL: 'en_US.UTF-8', BBPATH: build };
    const withMemory = row === 'memory';
    const run = await timedRun([join(bin, 'bitbake'), ...args], { build, environment }, { signal, withMemory });
    const { files, parsed = 0 } = parseCounts(run) ?? {};
    const tasks = taskCount(run);
    const work = `${parsed} files parsed${tasks ? `, ${tasks} tasks` : ''}`;
    console.error(`${engine} ${row}: ${show(row, run.megabytes ?? run.seconds)} (${work})`);
    if (['cold', 'memory', 'tasks'].includes(row) && parsed !== files) throw new Error('that run was not cold');
    if (row === 'tasks' && tasks !== RECIPES * TASKS) throw new Error(`that run should have ${RECIPES * TASKS} tasks`);
    if (['warm', 'dry'].includes(row) && !foundItsCache(run)) throw new Error('that run was not warm');
    figures[row]?.push(run.megabytes ?? run.seconds);
  };
  const needsMore = (row) => {
    const isShort = figures[row].length > 0 && row !== 'memory' && median(figures[row]) < 1;
    return wants(row) && figures[row].length < (isShort ? Math.max(rounds, RUNS_OF_A_SHORT_ROW) : rounds);
  };

  const build = join(top, engine);
  const startAfresh = () => {
    writeFiles(build, {
      // An empty sanity.conf lets root run OpenEmbedded-Core.
      'conf/sanity.conf': '',
      'conf/local.conf': LOCAL_CONF + options.conf,
      'conf/bblayers.conf': `LCONF_VERSION = "7"\nBBPATH = "\${TOPDIR}"\nBBFILES ?= ""\nBBLAYERS = "${oeCore}/meta"\n`,
    });
    makeCold(build);
  };
  // This goes first so that the timed runs find the layers in the page cache.
  while (needsMore('memory')) {
    startAfresh();
    await record('memory', build, ['-p']);
  }
  // Each edit follows a cold parse of its own, since Convect would remember an edit that it has seen.
  while (['cold', 'warm', 'dry', 'edit'].some(needsMore)) {
    startAfresh();
    await record('cold', build, ['-p']);
    // BitBake's second command in a new build directory parses everything again. Convect's is not excused so.
    if (engine === 'bitbake' && wants('warm', 'dry')) await record('untimed', build, ['-p']);
    while (needsMore('warm') || (wants('warm') && figures.warm.length < options.runs))
      await record('warm', build, ['-p']);
    if (needsMore('dry')) await record('dry', build, ['-n', options.target]);
    appendFileSync(join(build, 'conf/local.conf'), EDIT);
    if (needsMore('edit')) await record('edit', build, ['-p']);
  }
  while (needsMore('tasks')) {
    const small = generateTrivialLayer(join(top, `${engine}-small`), RECIPES, TASKS);
    writeFiles(small.build, { 'conf/local.conf': THREADS });
    makeCold(small.build);
    await record('tasks', small.build, [small.target]);
  }
  return figures;
}

function show(row, figure) {
  return ROWS[row]?.unit && figure !== undefined ? `${figure.toFixed(0)} ${ROWS[row].unit}` : showSeconds(figure);
}

const machine = { processor: cpus()[0]?.model, cores: availableParallelism(), load: loadavg()[0] };
const figures = {};
await withScratch(async (top, signal) => {
  for (const engine of engines) figures[engine] = await measure(engine, top, signal);
}).catch((error) => command.error(`error: ${error.message}`));

const rows = Object.keys(ROWS)
  .filter((row) => wants(row))
  .map((row) => {
    const { work, target, unit = 's' } = ROWS[row];
    const runs = Object.fromEntries(engines.map((engine) => [engine, figures[engine][row]]));
    const [bitbake, convect] = [runs.bitbake, runs.convect].map((each) => each && median(each));
    const ratio = options.only ? undefined : bitbake / convect;
    return { row, work, unit, bitbake, convect, ratio, target, met: ratio && ratio >= target, runs };
  });
if (options.json) console.log(JSON.stringify({ format: 1, machine, rows }, null, 2));
else {
  const lines = rows.map(({ row, work, bitbake, convect, ratio, target, met }) => {
    const verdict = ratio ? [ratio.toFixed(2), String(target), met ? 'yes' : 'NO'] : ['-', String(target), '-'];
    return [work, show(row, bitbake), show(row, convect), ...verdict];
  });
  console.log(table([['Work', 'BitBake', 'Convect', 'Ratio', 'Target', 'Met'], ...lines]));
}
process.exitCode = rows.some(({ met }) => met === false) ? 1 : 0;
