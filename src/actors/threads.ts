/** How the engine's worker threads are started. */
import type { WorkerOptions } from 'node:worker_threads';

export const THREAD_OPTIONS = {
  // The host's own flags, such as a loader or --input-type, are not meant for our bundles.
  execArgv: [] as string[],
  resourceLimits: { stackSizeMb: 8 },
} satisfies WorkerOptions;
