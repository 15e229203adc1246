/** Where messages and events go besides the console: BB_CONSOLELOG, BB_LOGCONFIG, --events and -w. */
import { closeSync, lstatSync, mkdirSync, openSync, symlinkSync, unlinkSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { Level } from '../../core/log.js';
import type { Setting } from '../../index.js';
import { type Attached, Refusal } from '../attach.js';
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
    if (lstatSync(link, { throwIfNoEntry: false })) unlinkSync(link);
    symlinkSync(basename(path), link);
  } catch {
    // Some file systems have no links.
  }
}

async function using<Result>({ name, value, place }: Setting, work: () => Result | Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    throw new Refusal(`cannot use ${value}, which ${name} names: ${(error as Error).message}`, place);
  }
}

/** A command that only lists something passes false, and leaves no console log. */
export async function openLogs({ directory, terminal, reporter }: Attached, keepsLog: boolean): Promise<void> {
  const { BB_CONSOLELOG, BB_LOGCONFIG, TOPDIR } = await directory.settings(['BB_CONSOLELOG', 'BB_LOGCONFIG', 'TOPDIR']);
  const { verbosity } = reporter;
  const topDir = TOPDIR.value ?? process.cwd();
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
  if (Object.keys(levels).length) await directory.logMore(levels);
}

/** Writes a line of JSON for each event. `-` is standard output, and an empty name asks for one with the time in it. */
export function logEvents({ listeners, reporter, output }: Attached, name: string, targets: readonly string[]): void {
  let add = (line: string): void => output.print(line);
  if (name !== '-') {
    const stamp = new Date().toISOString().replace(/\D/g, '').slice(0, 14);
    try {
      const file = new LogFile(resolve(name || `bitbake_eventlog_${stamp}.json`), 'w', reporter);
      reporter.addLog({ message: () => undefined, close: () => file.close() });
      add = (line) => file.add(line);
    } catch (error) {
      throw new Refusal(`cannot write the events: ${(error as Error).message}`);
    }
  }
  add(JSON.stringify({ type: 'convect-events', version: EVENT_LOG_VERSION, time: Date.now(), targets }));
  listeners.push((event) => add(JSON.stringify(event)));
}
