/** Runs one command of either engine in a build directory, and measures it from outside. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { Family } from './processes.js';

export interface Place {
  /** A build directory that was made for the measurement. */
  readonly build: string;
  readonly environment: NodeJS.ProcessEnv;
}

export interface RunOptions {
  /** Sampling takes processor time, so the run's own time should not be trusted. */
  readonly withMemory?: boolean;
  readonly signal?: AbortSignal;
}

export interface Run {
  readonly seconds: number;
  readonly megabytes: number | undefined;
  /** The output, with the second at which each line came. */
  readonly lines: readonly (readonly [seconds: number, text: string])[];
}

/** An engine cannot be tried, for a reason that the user can mend. */
export class TrialError extends Error {}

const SAMPLE_MS = 50;
/** After each sample, the sampler rests this many times as long as the sample took. */
const SAMPLER_REST = 10;
const PATIENCE_MS = 120_000;
const LINES_SHOWN = 30;

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

export async function timedRun(command: readonly string[], place: Place, options: RunOptions = {}): Promise<Run> {
  const { withMemory, signal } = options;
  const family = new Family();
  // BitBake's server is a daemon, and so no descendant of the command. It leaves its number in the lock file.
  const lock = join(place.build, 'bitbake.lock');
  const noteServer = (): void => {
    try {
      family.add(parseInt(readFileSync(lock, 'latin1')));
    } catch {
      // There is no server yet, or none any more.
    }
  };
  rmSync(lock, { force: true });
  signal?.throwIfAborted();

  const start = performance.now();
  const elapsed = (): number => (performance.now() - start) / 1000;
  const child = spawn(command[0]!, command.slice(1), {
    cwd: place.build,
    env: { ...place.environment, PWD: place.build },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  await once(child, 'spawn').catch((error: Error) => {
    throw new TrialError(`cannot run ${command[0]}: ${error.message}`);
  });
  family.add(child.pid!);
  // BitBake's server would go on parsing without its client.
  const stop = (): void => (noteServer(), family.signal('SIGTERM'));
  signal?.addEventListener('abort', stop);
  const lines: [number, string][] = [];
  const outputs = [child.stdout, child.stderr].map((input) => {
    const reader = createInterface({ input }).on('line', (text) => {
      if (lines.push([elapsed(), text]) < 10) noteServer();
    });
    return once(reader, 'close');
  });

  let megabytes: number | undefined;
  let sampler: NodeJS.Timeout | undefined;
  const sample = (): void => {
    const before = performance.now();
    noteServer();
    megabytes = Math.max(megabytes ?? 0, family.megabytes());
    sampler = setTimeout(sample, Math.max(SAMPLE_MS, SAMPLER_REST * (performance.now() - before)));
  };
  if (withMemory) sample();
  const [status, killer] = (await once(child, 'exit')) as [number | null, string | null];
  const seconds = elapsed();
  clearTimeout(sampler);
  signal?.removeEventListener('abort', stop);

  // The server saves caches and holds the lock for a while yet, which would be charged to the next run.
  noteServer();
  for (const deadline = Date.now() + PATIENCE_MS; family.living().length; await sleep(SAMPLE_MS)) {
    if (Date.now() > deadline) throw new TrialError(`these processes outlive ${command[0]}: ${family.living()}`);
  }
  await Promise.all(outputs);
  signal?.throwIfAborted();
  if (status === 0) return { seconds, megabytes, lines };
  const tail = lines.slice(-LINES_SHOWN).map(([, text]) => `\n  ${text}`);
  throw new TrialError(`${command.join(' ')} ended with ${killer ?? `status ${status}`}:${tail.join('')}`);
}

/** The numbers in the last line that matches. */
function numbersIn({ lines }: Run, pattern: RegExp): number[] | undefined {
  const line = lines.findLast(([, text]) => pattern.test(text));
  return line && pattern.exec(line[1])!.slice(1).map(Number);
}

/** Both engines say these in the same words. Undefined when BitBake had nothing to parse. */
export function parseCounts(run: Run): { files: number; parsed: number; variants: number } | undefined {
  const found = numbersIn(run, /Parsing of (\d+) \.bb files complete \(\d+ cached, (\d+) parsed\)\. (\d+) targets/);
  return found && { files: found[0]!, parsed: found[1]!, variants: found[2]! };
}

/** With OpenEmbedded-Core, BitBake's second command in a new build directory parses everything again. */
export function foundItsCache(run: Run): boolean {
  const { files = 0, parsed = 0 } = parseCounts(run) ?? {};
  return parsed <= files / 2;
}

export function taskCount(run: Run): number | undefined {
  return numbersIn(run, /Attempted (\d+) tasks/)?.[0];
}
