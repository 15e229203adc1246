/** `convect [build]`: BitBake's command line, and --watch. */
import { runBuildCommand } from '../build-command.js';
import { SUBCOMMANDS } from './table.js';

export async function run(args: string[]): Promise<number> {
  const flags = args.includes('--') ? args.slice(0, args.indexOf('--')) : args;
  if (flags.includes('-h') || flags.includes('--help')) {
    const lines = Object.entries(SUBCOMMANDS).map(([name, { summary }]) => `  ${name.padEnd(12)}${summary}`);
    process.once('exit', () => console.log(['', 'Subcommands, each with its own --help:', ...lines].join('\n')));
  } else if (flags.includes('--watch')) {
    const { watch } = await import('./watch.js');
    return watch(args.filter((arg, at) => arg !== '--watch' || at >= flags.length));
  }
  return runBuildCommand('convect', args);
}
