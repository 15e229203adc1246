import { runBuildCommand } from './build-command.js';

process.exitCode = await runBuildCommand('bitbake', process.argv.slice(2));
