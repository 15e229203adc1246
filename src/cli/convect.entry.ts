import { runBuildCommand } from './build-command.js';

process.exitCode = await runBuildCommand('convect', process.argv.slice(2));
