/** The main thread's handle on the configuration actor. */
import { Worker } from 'node:worker_threads';
import { wrap } from 'comlink';
import { AlreadyReported } from '../../core/errors.js';
import { Level } from '../../core/log.js';
import { threadDeath } from '../deaths.js';
import { endpointOf } from '../endpoint.js';
import { entryFile } from '../home.js';
import type { Outcome } from '../messages.js';
import { signalGroup } from '../process-groups.js';
import { THREAD_OPTIONS } from '../threads.js';
import type { ConfigurationActor, Notice } from './actor.js';

type Methods = Omit<ConfigurationActor, 'evaluator'>;

/** How long a call may go on after the user has asked to stop. */
const PATIENCE_MS = 2000;

export class ConfigurationClient {
  private readonly worker = new Worker(entryFile('configuration'), THREAD_OPTIONS);
  private readonly perform = wrap<(method: string, args: unknown[]) => Outcome<unknown>>(endpointOf(this.worker));
  /** Comlink's calls stay pending when a thread dies, so they are failed from here. */
  private readonly waiting = new Set<(error: Error) => void>();
  private isThreadGone = false;
  private isDeathKnown = false;
  private python: number | undefined;

  /** `onDeath` hears when Python or the thread has died, which also frees the build directory's lock. */
  constructor(
    private readonly onNotice: (notice: Exclude<Notice, { pid: number } | { death: string }>) => void,
    onDeath: () => void,
  ) {
    const die = (what: string, how: string): void => {
      if (this.isDeathKnown) return;
      this.isDeathKnown = true;
      onNotice({ log: { level: Level.error, text: `the ${what} that holds the configuration ${how}` } });
      onDeath();
    };
    this.worker.on('message', ({ notice }: { notice?: Notice }) => {
      if (!notice) return;
      if ('pid' in notice) this.python = notice.pid;
      else if ('death' in notice) {
        die('Python process', notice.death);
        this.python = undefined;
      } else onNotice(notice);
    });
    this.worker.once('error', (error) => die('thread', threadDeath(error)));
    this.worker.once('exit', () => {
      this.isThreadGone = true;
      die('thread', 'ended unexpectedly');
      for (const reject of this.waiting) reject(new AlreadyReported());
    });
  }

  /** A failure is logged, and then thrown as AlreadyReported. */
  async ask<Name extends keyof Methods>(
    method: Name,
    ...args: Parameters<Methods[Name]>
  ): Promise<Awaited<ReturnType<Methods[Name]>>> {
    if (this.isThreadGone) throw new AlreadyReported();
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

  /** Ends Python if a call that is under way now goes on for long, as one that waits for a silent server does. */
  hurry(): void {
    const calls = [...this.waiting];
    setTimeout(() => calls.some((call) => this.waiting.has(call)) && this.kill(), PATIENCE_MS).unref();
  }

  /** Ends Python and its forks at once, which also frees a thread that is waiting for them. */
  kill(): void {
    this.isDeathKnown = true;
    if (this.python !== undefined) signalGroup(this.python, 'SIGKILL');
  }

  async close(): Promise<void> {
    this.isDeathKnown = true;
    if (this.waiting.size) this.kill();
    await this.ask('close').catch(() => undefined);
    this.python = undefined;
    await this.worker.terminate();
  }
}
