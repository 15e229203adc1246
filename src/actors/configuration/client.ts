/** The main thread's handle on the configuration actor. */
import { Worker } from 'node:worker_threads';
import { wrap } from 'comlink';
import { AlreadyReported } from '../../core/errors.js';
import { Level } from '../../core/log.js';
import { endpointOf } from '../endpoint.js';
import { entryFile } from '../home.js';
import type { Outcome } from '../messages.js';
import { signalGroup } from '../process-groups.js';
import { THREAD_OPTIONS } from '../threads.js';
import type { ConfigurationActor, Notice } from './actor.js';

type Methods = Omit<ConfigurationActor, 'evaluator'>;

export class ConfigurationClient {
  private readonly worker = new Worker(entryFile('configuration'), THREAD_OPTIONS);
  private readonly perform = wrap<(method: string, args: unknown[]) => Outcome<unknown>>(endpointOf(this.worker));
  /** Comlink's calls stay pending when a thread dies, so they are failed from here. */
  private readonly waiting = new Set<(error: Error) => void>();
  private death: Error | undefined;
  private python: number | undefined;

  constructor(private readonly onNotice: (notice: Exclude<Notice, { pid: number }>) => void) {
    this.worker.on('message', ({ notice }: { notice?: Notice }) => {
      if (notice && 'pid' in notice) this.python = notice.pid;
      else if (notice) onNotice(notice);
    });
    const die = (error: Error): void => {
      this.death ??= error;
      for (const reject of this.waiting) reject(this.death);
    };
    this.worker.once('error', die).once('exit', () => die(new AlreadyReported()));
  }

  /** A failure is logged, and then thrown as AlreadyReported. */
  async ask<Name extends keyof Methods>(
    method: Name,
    ...args: Parameters<Methods[Name]>
  ): Promise<Awaited<ReturnType<Methods[Name]>>> {
    if (this.death) throw this.death;
    const outcome = await new Promise<Outcome<unknown>>((resolve, reject) => {
      this.waiting.add(reject);
      this.perform(method, args)
        .then(resolve, reject)
        .finally(() => this.waiting.delete(reject));
    });
    if (!outcome.errors) return outcome.value as Awaited<ReturnType<Methods[Name]>>;
    for (const text of outcome.errors) this.onNotice({ log: { level: Level.error, text } });
    throw new AlreadyReported();
  }

  /** Ends Python and its forks at once, which also frees a thread that is waiting for them. */
  kill(): void {
    if (this.python !== undefined) signalGroup(this.python, 'SIGKILL');
  }

  async close(): Promise<void> {
    if (this.waiting.size) this.kill();
    await this.ask('close').catch(() => undefined);
    this.python = undefined;
    await this.worker.terminate();
  }
}
