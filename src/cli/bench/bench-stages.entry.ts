/** A dry run for `convect bench`, which says when each stage starts. Arguments: a file to read last, and the targets. */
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
    await workspace.build({
      targets,
      task: undefined,
      keepGoing: false,
      assumed: [],
      runAll: [],
      runOnly: [],
      withSetscene: true,
      allowIncomplete: false,
      recipeFile: undefined,
      force: false,
      clearStamps: [],
      dryRun: true,
      skipSetscene: false,
      setsceneOnly: false,
      signatures: [],
      verbose: false,
      onStage,
    });
  }),
);
