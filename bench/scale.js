// Checks that cost grows no faster than the work: a cold dry run on a generated layer of about 2,000 variants, and on
// one of ten times as many with over 100,000 tasks. See docs/benchmarking.md.
// usage: node bench/scale.js [--recipes 1000] [--factor 10] [--json]
import { join } from 'node:path';
import { Command, InvalidArgumentError } from 'commander';
import { CONVECT, generateLayer, measureStages, table, withScratch } from '../dist/measuring.js';

const MOST_GROWTH = 1.5;
const THREADS = 2;
/** What is compared, and what it is divided by. */
const MEASURES = [
  ['parse', 'variant', 'µs', ({ seconds }) => seconds.parse * 1e6],
  ...['graph', 'hash', 'schedule', 'total'].map((stage) => [
    stage,
    'task',
    'µs',
    ({ seconds }) => seconds[stage] * 1e6,
  ]),
  ['peak memory', 'variant', 'kB', ({ megabytes }) => megabytes * 1e3],
  ['peak memory', 'task', 'kB', ({ megabytes }) => megabytes * 1e3],
];

function count(text) {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number above 0.');
}

const command = new Command('node bench/scale.js')
  .option('--recipes <count>', 'the size of the smaller layer; each recipe has two variants', count, 1000)
  .option('--factor <count>', 'how many times larger the other is', count, 10)
  .option('--json', 'print JSON in place of the table')
  .parse();
const options = command.opts();

const runs = [];
await withScratch(async (top, signal) => {
  for (const recipes of [options.recipes, options.recipes * options.factor]) {
    const { build, target } = generateLayer(join(top, String(runs.length)), recipes);
    const place = { build, environment: { PATH: process.env.PATH, HOME: build, LC_ALL: 'C.UTF-8' } };
    // The sampler takes the same share of the time at both sizes, so one run serves for time and for memory.
    const run = await measureStages(
      CONVECT,
      { place, targets: [target], threads: THREADS },
      { signal, withMemory: true },
    );
    const { size, seconds, megabytes } = run;
    console.error(
      `${size.variants} variants, ${size.tasks} tasks: ${seconds.total.toFixed(1)} s, ${megabytes.toFixed(0)} MB`,
    );
    runs.push(run);
  }
}).catch((error) => command.error(`error: ${error.message}`));

const rows = MEASURES.map(([name, per, unit, figureOf]) => {
  const [small, large] = runs.map((run) => figureOf(run) / run.size[`${per}s`]);
  return { name, per, unit, small, large, growth: large / small, met: large / small <= MOST_GROWTH };
});
if (options.json) console.log(JSON.stringify({ format: 1, runs, rows }, null, 2));
else {
  const heads = ['Cost', ...runs.map(({ size }) => `${size.variants} variants`), 'Growth', `Within ${MOST_GROWTH}`];
  const lines = rows.map(({ name, per, unit, small, large, growth, met }) => {
    const figures = [small, large].map((figure) => `${figure.toFixed(1)} ${unit}`);
    return [`${name} per ${per}`, ...figures, growth.toFixed(2), met ? 'yes' : 'NO'];
  });
  console.log(table([heads, ...lines]));
}
process.exitCode = rows.every(({ met }) => met) ? 0 : 1;
