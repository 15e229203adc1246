/** A piscina pool whose threads stay warm. Callers bound the work in flight themselves; see streams/flow.ts. */
import { getPriority } from 'node:os';
import type { ResourceLimits } from 'node:worker_threads';
import type { Piscina } from 'piscina';
import { entryFile } from './home.js';
import { THREAD_OPTIONS } from './threads.js';

export interface PoolOptions {
  readonly threads: number;
  /** Start them all now. Otherwise a thread is added when the others are full. */
  readonly isEager?: boolean;
  /** If this is set, a thread also keeps its event loop running between jobs. */
  readonly jobsPerThread?: number;
  readonly workerData?: unknown;
  /** BB_NICE_LEVEL, for the threads and the processes that they start. */
  readonly niceness?: number;
  /** The lower a thread's limits, the less garbage V8 lets it gather. */
  readonly heap?: Pick<ResourceLimits, 'maxOldGenerationSizeMb' | 'maxYoungGenerationSizeMb'>;
}

/** A new thread has the niceness of the one that started it, and piscina adds this. */
export function niceIncrement(niceness: number | undefined): number {
  return niceness === undefined ? 0 : Math.max(niceness - getPriority(), 0);
}

export async function startPool<Job, Result>(entry: string, options: PoolOptions): Promise<Piscina<Job, Result>> {
  const { Piscina } = await import('piscina');
  return new Piscina<Job, Result>({
    ...THREAD_OPTIONS,
    resourceLimits: { ...THREAD_OPTIONS.resourceLimits, ...options.heap },
    filename: entryFile(entry),
    minThreads: options.isEager ? options.threads : 0,
    maxThreads: options.threads,
    idleTimeout: Infinity,
    concurrentTasksPerWorker: options.jobsPerThread ?? 1,
    atomics: options.jobsPerThread === undefined ? 'sync' : 'disabled',
    recordTiming: false,
    niceIncrement: niceIncrement(options.niceness),
    workerData: options.workerData,
  });
}
