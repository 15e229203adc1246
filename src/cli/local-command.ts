/** Does what a `bitbake` command line asks for, in this process. */
import { reniceEveryThread } from '../actors/machine.js';
import { badSetting } from '../core/layers/settings.js';
import { Level } from '../core/log.js';
import { words } from '../core/text/words.js';
import type { VersionRow } from '../streams/workspace.js';
import { type Attached, withWorkspace } from './attach.js';
import { logEvents, openLogs } from './console/log-files.js';
import type { Verbosity } from './console/reporter.js';
import type { Screen } from './console/terminal.js';
import { writeGraphFiles } from './graph-files.js';
import type { Options } from './options.js';

function verbosityOf({ debug = 0, verbose, quiet = 0, logDomains = [] }: Options): Verbosity {
  const debugLevel = (depth: number): number => Level.debug + 1 - depth;
  const domains = logDomains.map((name) => [
    `BitBake.${name}`,
    debugLevel(logDomains.filter((other) => other === name).length),
  ]);
  return {
    level: debug ? debugLevel(debug) : verbose ? Level.verbose : Level.note,
    quiet,
    domains: Object.fromEntries(domains),
  };
}

function showVersions(rows: readonly VersionRow[]): string {
  const line = (first: string, ...rest: string[]): string =>
    [first.padEnd(35), ...rest.map((cell) => cell.padStart(25))].join(' ');
  const heads = ['Recipe Name', 'Latest Version', 'Preferred Version', 'Required Version'] as const;
  const [first, ...rules] = heads.map((head) => '='.repeat(head.length));
  const body = rows.map(({ pn, latest, preferred = '', required = '' }) => line(pn, latest, preferred, required));
  return [line(...heads), line(first!, ...rules), '', ...body].join('\n');
}

function refusalOfEnvironment({ targets, buildfile }: Options): string | undefined {
  if (targets.includes('world') || targets.includes('universe')) return '-e needs one recipe, not world or universe';
  return targets.length + Number(buildfile !== undefined) > 1 ? '-e takes one target or one -b file' : undefined;
}

async function act(options: Options, attached: Attached): Promise<number | void> {
  const { workspace, terminal, reporter } = attached;
  const { buildfile: recipeFile } = options;
  await openLogs(attached, !options.environment && !options.showVersions);
  if (workspace.niceness !== undefined) reniceEveryThread(workspace.niceness);
  const settings = await workspace.settings('BBTARGETS', 'BBINCLUDELOGS', 'BBINCLUDELOGS_LINES');
  reporter.failedLogs = {
    isShown: Boolean(settings.BBINCLUDELOGS),
    mostLines: Number(settings.BBINCLUDELOGS_LINES) || undefined,
  };
  if (options.profile) terminal.print(await (await import('./bench/profile-report.js')).profileParse(workspace));
  if (options.environment) {
    const refusal = refusalOfEnvironment(options);
    if (refusal) return reporter.say(Level.error, refusal);
    return terminal.print(await workspace.environment({ target: options.targets[0], recipeFile }));
  }
  if (recipeFile === undefined && options.revisionsChanged) return Number(await workspace.revisionsChanged());
  if (recipeFile === undefined && options.showVersions) return terminal.print(showVersions(await workspace.versions()));
  if (recipeFile === undefined && options.parseOnly) return options.profile ? undefined : workspace.parse();

  const request = {
    targets: options.targets.length ? options.targets : words(settings.BBTARGETS),
    task: options.cmd,
    keepGoing: Boolean(options.continue),
    assumed: options.ignoreDeps ?? [],
    runAll: options.runall ?? [],
    runOnly: options.runonly ?? [],
    withSetscene: options.setscene,
    allowIncomplete: false,
  };
  if (recipeFile === undefined && request.targets.length === 0) {
    if (options.profile) return;
    terminal.print('Nothing to do. Name a recipe to build, or world for all of them; --help lists the options.');
    return 1;
  }
  if (recipeFile === undefined && options.graphviz) {
    writeGraphFiles(process.cwd(), await workspace.plan({ ...request, keepGoing: false, allowIncomplete: true }));
    reporter.say(Level.note, "PN build list saved to 'pn-buildlist'");
    return reporter.say(Level.note, "Task dependencies saved to 'task-depends.dot'");
  }
  await workspace.build({
    ...request,
    recipeFile,
    force: Boolean(options.force),
    clearStamps: options.clearStamp?.split(',') ?? [],
    dryRun: Boolean(options.dryRun),
    skipSetscene: Boolean(options.skipSetscene),
    setsceneOnly: Boolean(options.setsceneOnly),
    signatures: options.dumpSignatures ?? [],
    verbose: Boolean(options.verbose),
  });
}

function serverTimeout({ workspace }: Attached): Promise<number | undefined> {
  return workspace.command(async (session) => {
    const { BB_SERVER_TIMEOUT: setting } = await session.settings('BB_SERVER_TIMEOUT');
    if (!setting.value) return undefined;
    if (!Number.isFinite(Number(setting.value))) throw badSetting(setting, 'a number of seconds, or -1 for ever');
    return Number(setting.value);
  });
}

/** Resolves to the exit status. `onTimeout` hears the configuration's BB_SERVER_TIMEOUT, if it can be read. */
export function runHere(
  options: Options,
  onTimeout: (seconds: number | undefined) => void,
  screen?: Screen,
): Promise<number> {
  const { BBPRECONF, BBPOSTCONF } = process.env;
  const before = [...(options.read ?? []), ...(BBPRECONF ? [BBPRECONF] : [])];
  const after = [...(options.postread ?? []), ...(BBPOSTCONF ? [BBPOSTCONF] : [])];
  const work = async (attached: Attached): Promise<number | void> => {
    try {
      if (options.writeLog !== undefined) logEvents(attached.workspace, options.writeLog, attached.reporter);
    } catch (error) {
      return attached.reporter.say(Level.error, `cannot write the event log: ${(error as Error).message}`);
    }
    onTimeout(await serverTimeout(attached));
    return act(options, attached);
  };
  return withWorkspace(verbosityOf(options), { before, after, reuse: options.reuse }, work, screen);
}
