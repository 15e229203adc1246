/** Runs tasks. This small interface is all that the scheduler knows of where and how they run. */
import { availableParallelism } from 'node:os';
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { wrap } from 'comlink';
import { endpointOf } from '../endpoint.js';
import { startPool } from '../pool.js';
import { signalGroup } from '../process-groups.js';
import type { ExecutorJob, ExecutorSetup, TaskJob, TaskReport } from './protocol.js';

export type TaskNews = Exclude<TaskReport, { control: unknown } | { status: unknown }>;

export interface Executor {
  /** Resolves to the exit status, or minus the signal. */
  run(job: TaskJob, onNews: (news: TaskNews) => void): Promise<number>;
  /** Ends the running tasks, and those that are about to start, with their children. */
  stopAll(): void;
  close(): Promise<void>;
}

/** How long a task has between being asked to end and being ended. */
const GRACE_MS = 1500;

/** A thread spends a few milliseconds on a task that runs for seconds, so one serves several. */
function threadsFor(tasks: number): number {
  return Math.min(tasks, Math.ceil(availableParallelism() / 4));
}

export async function startExecutor(setup: ExecutorSetup, mostTasks: number): Promise<Executor> {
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
  const groups = new Set<number>();
  let isStopping = false;

  const stop = (pid: number): void => {
    // Right after the fork, the process may not lead its group yet.
    const signal = (name: NodeJS.Signals): void => void (groups.has(pid) && signalGroup(pid, name));
    signal('SIGTERM');
    setTimeout(signal, 100, 'SIGTERM').unref();
    setTimeout(signal, GRACE_MS, 'SIGKILL').unref();
  };

  return {
    async run(job, onNews) {
      const { port1, port2 } = new MessageChannel();
      let pid: number | undefined;
      try {
        return await new Promise<number>((resolve, reject) => {
          port1.on('message', (report: TaskReport) => {
            if ('status' in report) return resolve(report.status);
            if ('control' in report)
              return void controls.add(report.control.once('close', () => controls.delete(report.control)));
            if ('pid' in report) groups.add((pid = report.pid));
            if ('pid' in report && isStopping) stop(report.pid);
            onNews(report);
          });
          pool.run({ job, port: port2 }, { transferList: [port2] as never }).catch(reject);
        });
      } catch (error) {
        if (pid !== undefined) signalGroup(pid, 'SIGKILL');
        throw error;
      } finally {
        if (pid !== undefined) groups.delete(pid);
        port1.close();
      }
    },
    stopAll() {
      isStopping = true;
      groups.forEach(stop);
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
