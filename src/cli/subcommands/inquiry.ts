/** Opens the build directory for a subcommand that only asks. Standard output is left to its answer. */
import { relative } from 'node:path';
import type { Command } from 'commander';
import { Level } from '../../core/log.js';
import { type BuildDirectory, BuildError, openBuildDirectory } from '../../index.js';
import { collect, type ConfigurationFiles, extraFiles } from '../options.js';

export function withConfigurationFiles(command: Command): Command {
  return command
    .option('-r, --read <file>', 'read this file before the configuration', collect)
    .option('-R, --postread <file>', 'read this file after bitbake.conf', collect);
}

/** Control characters in text from recipes would be commands to the terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, (one) => `\\x${one.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

export function shortPath(path: string): string {
  const near = relative(process.cwd(), path);
  return path.startsWith('/') && near && !near.startsWith('../../') && near.length < path.length ? near : path;
}

export function answer(text: string): void {
  // The reader may go early, as `head` does.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code === 'EPIPE') return;
    process.once('exit', () => (process.exitCode = 1));
    complain(`cannot write to standard output: ${error.message}`);
  });
  if (text) process.stdout.write(`${text}\n`);
}

/** Returns the exit status of a command that failed. */
export function complain(text: string): 1 {
  console.error(`ERROR: ${printable(text)}`);
  return 1;
}

export async function inquire(
  files: ConfigurationFiles,
  ask: (directory: BuildDirectory) => Promise<number | void>,
): Promise<number> {
  const directory = openBuildDirectory('.', {
    ...extraFiles(files),
    readOnce: true,
    recordInputs: true,
    onEvent(event) {
      if (event.type === 'log' && event.level >= Level.errorOnce) complain(event.text);
      const toParse = event.type === 'parse-started' ? event.files - event.cached : 0;
      if (toParse > 100 && process.stderr.isTTY) console.error(`Parsing ${toParse} recipes`);
    },
  });
  let isInterrupted = false;
  const stop = (): void => void ((isInterrupted = true), directory.close());
  process.once('SIGINT', stop).once('SIGTERM', stop);
  try {
    return (await ask(directory)) ?? 0;
  } catch (error) {
    if (error instanceof BuildError || isInterrupted) return 1;
    throw error;
  } finally {
    await directory.close();
  }
}
