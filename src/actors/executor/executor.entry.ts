/** A thread of the executor pool. It serves the datastores of several tasks at once; the tasks are processes. */
import { MessageChannel } from 'node:worker_threads';
import { expose } from 'comlink';
import { workerData } from 'piscina';
import { Level } from '../../core/log.js';
import { recipeId } from '../../core/recipe/id.js';
import { DiskFiles } from '../disk-files.js';
import { endpointOf } from '../endpoint.js';
import { explain } from '../messages.js';
import { PythonGone } from '../python/channel.js';
import { InterpreterHost } from './interpreter-host.js';
import { Outlet } from './outlet.js';
import type { ExecutorJob, ExecutorSetup, TaskReport } from './protocol.js';

const setup = workerData as ExecutorSetup;
/** By the fakeroot command and its environment. */
const hosts = new Map<string, Promise<InterpreterHost>>();
let isKnown = false;

async function closeHosts(): Promise<void> {
  await Promise.allSettled([...hosts.values()].map(async (host) => (await host).close()));
}

export default async function execute({ job, port }: ExecutorJob): Promise<void> {
  const outlet = new Outlet(port);
  const log = (level: number, text: string): void => outlet.report({ log: { level, text } });
  if (!isKnown) {
    isKnown = true;
    const { port1, port2 } = new MessageChannel();
    expose(closeHosts, endpointOf(port1));
    port.postMessage({ control: port2 } satisfies TaskReport, [port2]);
  }
  const key = JSON.stringify(job.fakeroot);
  if (!hosts.has(key)) hosts.set(key, InterpreterHost.start(setup, job.fakeroot ?? undefined, log));
  const host = hosts.get(key)!;
  try {
    outlet.report({ status: await (await host).run(job, recipeId(job.recipe), outlet) });
  } catch (error) {
    if (error instanceof PythonGone) {
      if (hosts.get(key) === host) hosts.delete(key);
      const how = await host.then((dead) => dead.close()).catch(() => 'ended unexpectedly');
      log(Level.error, `the Python process that starts tasks ${how}`);
    } else for (const text of explain(error, new DiskFiles(setup.request.cwd, log))) log(Level.error, text);
    outlet.report({ isAbandoned: true });
  }
}
