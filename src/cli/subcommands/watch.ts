/** `convect --watch`: builds, and builds again whenever metadata or a local source changes. */
import { existsSync, type FSWatcher, readdirSync, statSync, watch as watchFolder } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { words } from '../../core/text/words.js';
import { BuildError, openBuildDirectory } from '../../index.js';
import { runBuildCommand } from '../build-command.js';
import { extraFiles, type Options, parseOptions } from '../options.js';
import { printable, shortPath } from './inquiry.js';

/** Editors and checkouts write in bursts. */
const QUIET_MS = 150;
const METADATA = /\.(bb|bbappend|bbclass|inc|conf|py)$/;
const SCRATCH = /^\.#|^#.*#$|~$|\.sw[a-p]$|^4913$|^(\.git|\.convect|__pycache__)$/;

interface Interests {
  /** Any metadata below these counts, since it may be a new recipe or append. */
  layers: string[];
  /** What a build writes to. */
  outputs: string[];
  /** Files and whole folders. */
  inputs: Set<string>;
}

/** While the metadata is broken, what was known before stays. The build reports the errors. */
async function learn(interests: Interests, options: Options, signal: AbortSignal): Promise<void> {
  const directory = openBuildDirectory('.', { ...extraFiles(options), readOnce: true });
  try {
    const names = ['BBTARGETS', 'BBLAYERS', 'TOPDIR', 'TMPDIR', 'DL_DIR', 'SSTATE_DIR'] as const;
    const values = await directory.variables(names, { signal });
    const layers = words(values.BBLAYERS);
    interests.layers = [join(values.TOPDIR!, 'conf'), ...(layers.length ? layers : [values.TOPDIR!])].map((one) =>
      resolve(one),
    );
    interests.outputs = [values.TMPDIR, values.DL_DIR, values.SSTATE_DIR].flatMap((path) =>
      path ? resolve(path) : [],
    );
    const targets = options.targets.length ? options.targets : words(values.BBTARGETS);
    const graph = await directory.graph(options.buildfile === undefined ? targets : ['universe'], { signal });
    interests.inputs = new Set([...graph.inputs, ...graph.recipes.flatMap(({ inputs }) => inputs)]);
  } catch (error) {
    if (!(error instanceof BuildError) && !signal.aborted) throw error;
    // The files at fault may lie in layers that could not even be listed.
    for (const text of error instanceof BuildError ? error.errors : [])
      for (const [file] of text.matchAll(/(?<![^\s:])[^\s:]+\.(conf|inc|bbclass)\b/g))
        interests.inputs.add(resolve(file));
  } finally {
    await directory.close();
  }
}

function isBelow(path: string, folders: readonly string[]): boolean {
  return folders.some((folder) => path === folder || path.startsWith(`${folder}/`));
}

function isFolder(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}

/** Node 20's recursive watch holds every file and cannot leave a folder out, so each folder is watched alone. */
function startWatching({ layers, outputs, inputs }: Interests, onChange: (path: string) => void): FSWatcher[] {
  const own = [...inputs].filter((path) => !isBelow(path, outputs));
  const sourceFolders = own.filter(isFolder);
  const trees = new Set([...layers, ...sourceFolders].filter(isFolder));
  for (const folder of trees) {
    for (const entry of readdirSync(folder, { withFileTypes: true })) {
      const path = join(folder, entry.name);
      if (entry.isDirectory() && !SCRATCH.test(entry.name) && !outputs.includes(path)) trees.add(path);
    }
  }
  const matters = (path: string): boolean => {
    if (SCRATCH.test(basename(path)) || isBelow(path, outputs)) return false;
    if (inputs.has(path) || isBelow(path, sourceFolders)) return true;
    return isBelow(path, layers) && (METADATA.test(path) || trees.has(path) !== isFolder(path));
  };
  return [...new Set([...trees, ...own.map((path) => dirname(path))])].filter(isFolder).map((folder) => {
    const watcher = watchFolder(
      folder,
      (_, name) => name && matters(join(folder, name)) && onChange(join(folder, name)),
    );
    return watcher.on('error', () => onChange(folder));
  });
}

/** Runs until it is interrupted, and resolves to the status of the last build. */
export async function watch(args: readonly string[]): Promise<number> {
  const options = parseOptions('convect', args);
  const ending = new AbortController();
  const { signal } = ending;
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, () => ending.abort());
  // Each build's console listens to them.
  for (const stream of [process.stdout, process.stderr]) stream.setMaxListeners(0);
  const interests: Interests = { layers: [resolve('conf')], outputs: [], inputs: new Set() };
  let watchers: FSWatcher[] = [];
  let changed: string[] = [];
  let wake: (() => void) | undefined;
  signal.addEventListener('abort', () => wake?.());
  let status = 1;
  try {
    while (!signal.aborted) {
      await learn(interests, options, signal);
      if (signal.aborted) break;
      const earlier = watchers;
      watchers = startWatching(interests, (path) => (changed.push(path), wake?.()));
      for (const watcher of earlier) watcher.close();
      status = await runBuildCommand('convect', args);
      if (changed.length === 0 && !signal.aborted) {
        console.error('Watching for changes; Ctrl-C ends it.');
        await new Promise<void>((resolve) => (wake = resolve));
      }
      for (let seen = 0; seen < changed.length; await sleep(QUIET_MS)) seen = changed.length;
      const [first, ...more] = new Set(changed);
      if (!signal.aborted)
        console.error(`\nChanged: ${printable(shortPath(first!))}${more.length ? ` and ${more.length} more` : ''}`);
      changed = [];
    }
  } catch (error) {
    if (!(error instanceof Error && 'syscall' in error)) throw error;
    const advice = error.message.includes('ENOSPC') ? '\nRaise fs.inotify.max_user_watches with sysctl.' : '';
    console.error(`ERROR: cannot watch the layers: ${error.message}${advice}`);
    status = 1;
  }
  for (const watcher of watchers) watcher.close();
  return status;
}
