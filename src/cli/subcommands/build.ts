/** `convect [build]`: BitBake's command line, and --watch. */
import { runBuildCommand } from '../build-command.js';

export async function run(args: string[]): Promise<number> {
  const flags = args.includes('--') ? args.slice(0, args.indexOf('--')) : args;
  return flags.includes('--watch') ? (await import('./watch.js')).watch(args) : runBuildCommand('convect', args);
}
