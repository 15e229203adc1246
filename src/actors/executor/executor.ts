/** Runs tasks. This small interface is all that the scheduler knows of where and how they run. */
import { availableParallelism } from 'node:os';
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { wrap } from 'comlink';
import { endpointOf } from '../endpoint.js';
import { startPool } from '../pool.js';
import { endSession } from '../process-groups.js';
import type { ExecutorJob, ExecutorSetup, TaskJob, TaskReport } from './protocol.js';

export type TaskNews = Extract<TaskReport, { log: unknown } | { announcement: unknown } | { mismatch: unknown }>;

export interface Executor {
  /** Resolves to the exit status, or minus the signal. */
  run(job: TaskJob, onNews: (news: TaskNews) => void): Promise<number>;
  /** Ends the running tasks, and those that are about to start, with their children. */
  stopAll(): void;
  close(): Promise<void>;
}

/** A thread spends a few milliseconds on a task that runs for seconds, so one serves several. */
function threadsFor(tasks: number): number {
  return Math.min(tasks, Math.ceil(availableParallelism() / 4));
}

/** A task that says much waits for `caughtUp`. */
export async function startExecutor(
  setup: ExecutorSetup,
  mostTasks: number,
  caughtUp: () => Promise<void>,
): Promise<Executor> {
  const threads = threadsFor(mostTasks);
  const pool = await startPool<ExecutorJob, void>('executor', {
    threads,
    jobsPerThread: Math.ceil(mostTasks / threads),
    workerData: setup,
    niceness: setup.request.niceness,
  });
  // A thread's death also fails its jobs, which is where it is reported.
  pool.on('error', () => undefined);
  const controls = new Set<MessagePort>();
  /** By the pid of each running task: the ending of its processes, once that has begun. */
  const sessions = new Map<number, Promise<void> | undefined>();
  let isStopping = false;

  const stop = (pid: number): void => void sessions.set(pid, sessions.get(pid) ?? endSession(pid));

  return {
    async run(job, onNews) {
      const { port1, port2 } = new MessageChannel();
      let pid: number | undefined;
      let hasExited = false;
      try {
        return await new Promise<number>((resolve, reject) => {
          port1.on('message', (report: TaskReport) => {
            if ('status' in report) return ((hasExited = report.status >= 0), resolve(report.status));
            if ('isAbandoned' in report) return resolve(1);
            if ('isWaiting' in report) return void caughtUp().then(() => port1.postMessage(null));
            if ('control' in report)
              return void controls.add(report.control.once('close', () => controls.delete(report.control)));
            if (!('pid' in report)) return onNews(report);
            sessions.set((pid = report.pid), undefined);
            if (isStopping) stop(pid);
          });
          pool.run({ job, port: port2 }, { transferList: [port2] as never }).catch(reject);
        });
      } finally {
        port1.close();
        if (pid !== undefined) {
          // As with BitBake, a task that ends by itself may leave a server running.
          if (!hasExited) stop(pid);
          const ending = sessions.get(pid);
          sessions.delete(pid);
          await ending;
        }
      }
    },
    stopAll() {
      isStopping = true;
      for (const pid of sessions.keys()) stop(pid);
    },
    async close() {
      const closeThread = (port: MessagePort): Promise<unknown> =>
        new Promise(
          (resolve) => void wrap<() => Promise<void>>(endpointOf(port.once('close', resolve)))().then(resolve),
        );
      await Promise.all([...controls].map(closeThread));
      await pool.destroy();
    },
  };
}
