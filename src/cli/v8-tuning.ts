/**
 * Tunes V8 for the phase that a command is in. The settings are the whole process's, which is why the commands make
 * them and the engine does not.
 *
 * Other threads are compiling and collecting meanwhile, so a flag is only fit for these lists if V8 reads it once for
 * each such job. `--max-inlined-bytecode-size` is read twice, and two different values abort the process.
 */
import { setFlagsFromString } from 'node:v8';
import type { BuildEvent } from '../index.js';

/** Each with V8's own value, under which alone it accepts our precompiled code. */
type Flags = readonly (readonly [tuned: string, usual: string])[];

const USUAL: Flags = [];
/** Reading the configuration and checking the cache are over before optimised code could repay its compiling. */
const STARTING: Flags = [
  ['--ticks-before-optimization=30', '--ticks-before-optimization=3'],
  ['--max-bytecode-size-for-early-opt=0', '--max-bytecode-size-for-early-opt=81'],
];
/** Also while tasks run, since each has its recipe parsed again. */
const PARSING: Flags = [
  // Every thread compiles the engine for itself, on cores that are all busy. These nearly halve that work.
  ['--max-inlined-bytecode-size-cumulative=300', '--max-inlined-bytecode-size-cumulative=920'],
  ['--no-turbo-loop-peeling', '--turbo-loop-peeling'],
  // No core is free to help with a collection either.
  ['--no-parallel-scavenge', '--parallel-scavenge'],
  // Collecting sooner saves a tenth of the memory.
  ['--heap-growing-percent=50', '--heap-growing-percent=0'],
];
/** Other versions have other flags. */
const APPLIES = process.versions.v8.startsWith('11.3.');

let inForce = USUAL;

function use(flags: Flags): void {
  if (flags === inForce || !APPLIES) return;
  for (const [, usual] of inForce) setFlagsFromString(usual);
  for (const [tuned] of flags) setFlagsFromString(tuned);
  inForce = flags;
}

const relax = (): void => use(USUAL);

/** To be called before the build directory is opened. The result wants to hear its events. */
export function tuneV8(): (event: BuildEvent) => void {
  // The first thread holds the configuration, and speaks once it has loaded its code. Any other has yet to load its own.
  process.off('worker', relax).once('worker', (first) => {
    first.once('message', () => use(STARTING));
    process.on('worker', relax);
  });
  return (event) => {
    // By the first result, the threads have loaded their code.
    if ((event.type === 'recipe-parsed' && !event.isCached) || event.type === 'task-running') use(PARSING);
    else if (event.type === 'parse-completed' || event.type === 'build-completed') relax();
  };
}
