/** Where messages and events go besides the console: BB_CONSOLELOG, BB_LOGCONFIG and -w. */
import { closeSync, mkdirSync, openSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { MetadataError } from '../../core/errors.js';
import type { Setting } from '../../core/layers/settings.js';
import { Level } from '../../core/log.js';
import type { Workspace } from '../../streams/workspace.js';
import type { Attached } from '../attach.js';
import { consoleLevel, levelFor, type Outlet, type Reporter } from './reporter.js';
import { formatMessage } from './terminal.js';

/** Too much for the console, but wanted when a build is looked into afterwards. */
const LOG_DOMAINS = {
  'BitBake.SigGen.HashEquiv': Level.verbose,
  'BitBake.RunQueue.HashEquiv': Level.verbose,
  'BitBake.RunQueue.PSI': Level.verbose,
};
const EVENT_LOG_VERSION = 1;

/** A log that cannot be written, as on a full disk, is given up with a warning. */
class LogFile {
  private descriptor: number | undefined;

  constructor(
    private readonly path: string,
    mode: 'a' | 'w',
    private readonly reporter: Reporter,
  ) {
    mkdirSync(dirname(path), { recursive: true });
    this.descriptor = openSync(path, mode);
  }

  add(line: string): void {
    try {
      if (this.descriptor !== undefined) writeFileSync(this.descriptor, `${line}\n`);
    } catch (error) {
      this.close();
      this.reporter.say(Level.warn, `Giving up the log ${this.path}: ${(error as Error).message}`);
    }
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }
}

function linkAsLatest(path: string): void {
  const link = join(dirname(path), 'console-latest.log');
  try {
    if (link === path) return;
    rmSync(link, { force: true });
    symlinkSync(basename(path), link);
  } catch {
    // Some file systems have no links.
  }
}

async function using<Result>({ name, value, place }: Setting, work: () => Result | Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    throw new MetadataError(`cannot use ${value}, which ${name} names: ${(error as Error).message}`, place);
  }
}

/** A command that only lists something passes false, and leaves no console log. */
export function openLogs({ workspace, terminal, reporter }: Attached, keepsLog: boolean): Promise<void> {
  return workspace.command(async (session) => {
    const { BB_CONSOLELOG, BB_LOGCONFIG } = await session.settings('BB_CONSOLELOG', 'BB_LOGCONFIG');
    const { verbosity } = reporter;
    const { topDir } = session.opened;
    const logFile = keepsLog && BB_CONSOLELOG.value ? resolve(topDir, BB_CONSOLELOG.value) : undefined;
    const logDomains = logFile ? LOG_DOMAINS : {};
    let file: LogFile | undefined;
    if (logFile) {
      file = await using(BB_CONSOLELOG, () => {
        if (logFile.includes('${')) throw new Error('it refers to a variable that is not set');
        return new LogFile(logFile, 'a', reporter);
      });
      linkAsLatest(logFile);
      const message: Outlet['message'] = ({ level, text, domain }) => {
        if (level >= levelFor(domain, logDomains, verbosity.level)) file!.add(formatMessage(level, text));
      };
      reporter.addLog({ message, close: () => file!.close() });
    }
    let levels: Record<string, number> = logDomains;
    if (BB_LOGCONFIG.value) {
      const { startRouter } = await import('./log-config.js');
      const routing = {
        file: resolve(topDir, BB_LOGCONFIG.value),
        level: verbosity.level,
        consoleLevel: consoleLevel(verbosity),
        consoleDomains: verbosity.domains,
        logFile,
        logDomains,
      };
      const router = await using(BB_LOGCONFIG, () => startRouter(routing, topDir, terminal));
      file?.close();
      reporter.divert(router);
      levels = router.levels;
    }
    reporter.forgetBacklog();
    if (Object.keys(levels).length) await session.logMore(levels);
  });
}

/** Writes a line of JSON for each event. An empty name asks for one with the time in it. */
export function logEvents(workspace: Workspace, name: string, reporter: Reporter): void {
  const stamp = new Date().toISOString().replace(/\D/g, '').slice(0, 14);
  const file = new LogFile(resolve(name || `bitbake_eventlog_${stamp}.json`), 'w', reporter);
  file.add(JSON.stringify({ format: 'convect-events', version: EVENT_LOG_VERSION }));
  workspace.events.subscribe({
    next: (event) => file.add(JSON.stringify({ time: Date.now() / 1000, ...event })),
    complete: () => file.close(),
  });
}
