/**
 * Has V8 collect a parser's garbage sooner, which saves a tenth of a long parse's memory. The setting is the whole
 * process's, which is why the commands make it and the engine does not.
 *
 * V8 reads this flag once after each collection. Those of its compiler must not be changed here: a thread that sees two
 * values of one while it optimises a function aborts the process.
 */
import { setFlagsFromString } from 'node:v8';
import type { BuildEvent } from '../index.js';

const GROWTH_PERCENT = 40;
/** Under V8's own value alone it accepts our precompiled code. */
const USUAL = 0;
/** Other versions have other flags. */
const APPLIES = process.versions.v8.startsWith('11.3.');

export function parseTuner(): (event: BuildEvent) => void {
  let percent = USUAL;
  const choose = (wanted: number): void => {
    if (wanted !== percent && APPLIES) setFlagsFromString(`--heap-growing-percent=${(percent = wanted)}`);
  };
  return (event) => {
    // By the first result, the threads have loaded their code.
    if (event.type === 'recipe-parsed' && !event.isCached) choose(GROWTH_PERCENT);
    else if (event.type === 'parse-completed') choose(USUAL);
  };
}
