/** A dry run for `convect bench`, which announces each stage. Arguments: a file to read last, and the targets. */
import { PLAIN_BUILD } from '../../streams/build-stage.js';
import { Level } from '../../core/log.js';
import { withDirectory } from '../attach.js';
import { withEngine } from './engine.js';

const [settings, ...targets] = process.argv.slice(2);
const verbosity = { level: Level.note, quiet: 0, domains: {} };

process.exitCode = await withDirectory(verbosity, { after: [settings!] }, (attached) =>
  withEngine(attached, async (workspace) => {
    const onStage = (stage: string): void => attached.terminal.print(`Stage: ${stage}`);
    await workspace.command(async () => onStage('parse'));
    await workspace.parse();
    if (targets.length === 0) return;
    onStage('graph');
    await workspace.build({ ...PLAIN_BUILD, targets, dryRun: true, onStage });
  }),
);
