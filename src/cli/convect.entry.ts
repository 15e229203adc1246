/** `convect`: a subcommand if the first word names one, and otherwise BitBake's command line. */
import { SUBCOMMANDS } from './subcommands/table.js';
import { catchMachineFaults } from './last-resort.js';

catchMachineFaults();
const args = process.argv.slice(2);
const named = Object.hasOwn(SUBCOMMANDS, args[0] ?? '') ? SUBCOMMANDS[args.shift()!]! : SUBCOMMANDS.build!;
void named.load().then(async ({ run }) => (process.exitCode = await run(args)));
