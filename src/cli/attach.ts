/** Opens the build directory for a command, with the console listening and Ctrl-C handled. */
import { Level } from '../core/log.js';
import type { SessionOptions } from '../streams/session.js';
import { CommandFailed, Workspace } from '../streams/workspace.js';
import { Reporter, type Verbosity } from './console/reporter.js';
import { type Screen, Terminal } from './console/terminal.js';

export interface Attached {
  readonly workspace: Workspace;
  readonly terminal: Screen;
  readonly reporter: Reporter;
}

/** Resolves to the exit status. Any error that was logged fails the command, even if `work` succeeds. */
export async function withWorkspace(
  verbosity: Verbosity,
  options: Partial<SessionOptions>,
  work: (attached: Attached) => Promise<number | void>,
  screen?: Screen,
): Promise<number> {
  const workspace = new Workspace({
    cwd: process.cwd(),
    environment: { ...process.env } as Record<string, string>,
    commandLine: process.argv.slice(1),
    before: [],
    after: [],
    reuse: true,
    logging: { level: verbosity.level, domains: verbosity.domains },
    ...options,
  });
  let interruptions = 0;
  const terminal = screen ?? new Terminal(() => workspace.interrupt('stop'));
  const reporter = new Reporter(terminal, verbosity);
  const loans: Promise<unknown>[] = [];
  workspace.events.subscribe((event) => {
    if (event.type !== 'terminal-wanted') return reporter.show(event);
    // The message tells the user how to get there from another terminal.
    loans.push(terminal.lend(event).then((hasRun) => hasRun || reporter.say(Level.warn, event.message)));
  });
  const interrupt = (signal: NodeJS.Signals): void => {
    const isGentle = ++interruptions === 1 && signal === 'SIGINT';
    terminal.print(
      isGentle
        ? '\nKeyboard Interrupt, letting the running tasks finish; press Ctrl-C again to stop them'
        : '\nStopping',
    );
    workspace.interrupt(isGentle ? 'finish' : 'stop');
  };
  const signals = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
  for (const signal of signals) process.on(signal, interrupt);

  let status = 1;
  try {
    status = (await work({ workspace, terminal, reporter })) ?? 0;
  } catch (error) {
    if (!(error instanceof CommandFailed))
      reporter.say(Level.error, `Convect failed, which is a fault of its own: ${(error as Error).stack}`);
  }
  await workspace.close();
  await Promise.all(loans);
  reporter.summarise();
  await reporter.close();
  for (const signal of signals) process.off(signal, interrupt);
  if (interruptions) terminal.print('Execution was interrupted, returning a non-zero exit code.');
  return status || (reporter.errors || interruptions ? 1 : 0);
}
