/** Stops work that a regular expression may drag out for years. V8 can only interrupt one from a script's watchdog. */
import { createContext, Script } from 'node:vm';

const LIMIT_MS = 1000;
/** On a machine that is short of memory, quick work may be held up once. */
const ATTEMPTS = 2;
let runner: { script: Script; scope: { work?: () => unknown } } | undefined;

/** Costs about 0.1 ms. `work` must be safe to stop at any point and to start again. */
export function withinTimeLimit<Result>(work: () => Result, tooSlow: () => Error): Result {
  const { script, scope } = (runner ??= { script: new Script('work()'), scope: createContext() });
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    scope.work = work;
    try {
      return script.runInContext(scope, { timeout: LIMIT_MS }) as Result;
    } catch (error) {
      if ((error as { code?: string }).code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
    }
  }
  throw tooSlow();
}
