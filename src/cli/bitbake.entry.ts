import { runBuildCommand } from './build-command.js';
import { catchMachineFaults } from './last-resort.js';

catchMachineFaults();
void runBuildCommand('bitbake', process.argv.slice(2)).then((status) => (process.exitCode = status));
