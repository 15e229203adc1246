/**
 * V8's settings for a long parse. Each parser thread optimises the engine's code anew, and with every core busy that
 * work is not free, so less inlining and collecting on one thread get through sooner. The settings are the whole
 * process's, which is why the commands make them and the engine does not.
 */
import { setFlagsFromString } from 'node:v8';
import type { BuildEvent } from '../index.js';

/** Each with V8's own value, under which alone it accepts our precompiled code. */
const SETTINGS = [
  ['--max-inlined-bytecode-size=60', '--max-inlined-bytecode-size=460'],
  ['--max-inlined-bytecode-size-cumulative=120', '--max-inlined-bytecode-size-cumulative=920'],
  ['--no-turbo-loop-peeling', '--turbo-loop-peeling'],
  ['--no-use-osr', '--use-osr'],
  ['--no-parallel-scavenge', '--parallel-scavenge'],
  ['--heap-growing-percent=40', '--heap-growing-percent=0'],
] as const;
/** Other versions have other flags, and another compiler for code that is warming up. */
const APPLIES = process.versions.v8.startsWith('11.3.');

export function parseTuner(): (event: BuildEvent) => void {
  let isTuned = false;
  const choose = (wanted: boolean): void => {
    if (wanted !== isTuned && APPLIES) for (const pair of SETTINGS) setFlagsFromString(pair[wanted ? 0 : 1]);
    isTuned = wanted;
  };
  return (event) => {
    // By the first result, the threads have loaded their code.
    if (event.type === 'recipe-parsed' && !event.isCached) choose(true);
    else if (event.type === 'parse-completed') choose(false);
  };
}
