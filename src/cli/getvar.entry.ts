/** bitbake-getvar: one variable or flag of the configuration or of a recipe. */
import { Level } from '../core/log.js';
import { withDirectory } from './attach.js';
import { commandNamed } from './options.js';
import { catchMachineFaults } from './last-resort.js';

catchMachineFaults();

interface Options {
  recipe?: string;
  flag?: string;
  unexpand?: boolean;
  value?: boolean;
  quiet?: boolean;
  ignoreUndefined?: boolean;
}

const command = commandNamed('bitbake-getvar')
  .description('Prints a variable with its history, or only its value.')
  .argument('<variable>')
  .option('-r, --recipe <name>', 'ask this recipe, not the configuration')
  .option('--value', 'print only the value')
  .option('-u, --unexpand', 'with --value: leave references as they are')
  .option('-f, --flag <flag>', 'with --value: print this flag of the variable')
  .option('-q, --quiet', 'show no messages but errors')
  .option('--ignore-undefined', 'succeed even if it is not defined')
  .parse();
const { recipe, flag, unexpand, value, quiet, ignoreUndefined } = command.opts<Options>();
const name = command.args[0]!;
if (!value && (unexpand || flag)) command.error('error: --unexpand and --flag go with --value');

const verbosity = { level: Level.warnOnce, domains: {}, quiet: quiet || value ? 3 : 2 };
void withDirectory(verbosity, {}, async ({ directory, terminal }) => {
  const form = !value ? 'history' : unexpand ? 'raw' : 'expanded';
  const found = (await directory.variables([name], { target: recipe, flag, form }))[name];
  if (found === undefined && !ignoreUndefined) {
    terminal.print(
      flag ? `The variable '${name}' has no flag '${flag}'` : `The variable '${name}' is not defined`,
      process.stderr,
    );
    return 1;
  }
  if (value || found) terminal.print(value ? (found ?? '') : found!.replace(/\n$/, ''));
  return 0;
}).then((status) => (process.exitCode = status));
