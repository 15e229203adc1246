/**
 * Tunes V8 for a long parse. The settings are the whole process's, which is why the commands make them and the engine
 * does not.
 *
 * Other threads are compiling and collecting meanwhile, so a flag is only fit for this list if V8 reads it once for
 * each such job. `--max-inlined-bytecode-size` is read twice, and two different values abort the process.
 */
import { setFlagsFromString } from 'node:v8';
import type { BuildEvent } from '../index.js';

/** Each with V8's own value, under which alone it accepts our precompiled code. */
const FLAGS = [
  // Every thread compiles the engine for itself, on cores that are all busy. These nearly halve that work.
  ['--max-inlined-bytecode-size-cumulative=300', '--max-inlined-bytecode-size-cumulative=920'],
  ['--no-turbo-loop-peeling', '--turbo-loop-peeling'],
  // No core is free to help with a collection either.
  ['--no-parallel-scavenge', '--parallel-scavenge'],
  // Collecting sooner saves a tenth of the memory.
  ['--heap-growing-percent=50', '--heap-growing-percent=0'],
] as const;
/** Other versions have other flags. */
const APPLIES = process.versions.v8.startsWith('11.3.');

export function parseTuner(): (event: BuildEvent) => void {
  let isTuned = false;
  const tune = (wanted: boolean): void => {
    if (wanted === isTuned || !APPLIES) return;
    isTuned = wanted;
    for (const [tuned, usual] of FLAGS) setFlagsFromString(wanted ? tuned : usual);
  };
  return (event) => {
    // By the first result, the threads have loaded their code.
    if (event.type === 'recipe-parsed' && !event.isCached) tune(true);
    else if (event.type === 'parse-completed') tune(false);
  };
}
