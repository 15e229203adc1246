import { runBuildCommand } from './build-command.js';

void runBuildCommand('bitbake', process.argv.slice(2)).then((status) => (process.exitCode = status));
