/** Hears of changes to paths. Node 20's recursive watch holds every file and follows no link, so each folder is watched alone. */
import { type Dirent, type FSWatcher, lstatSync, readdirSync, readlinkSync, watch } from 'node:fs';
import { dirname, join } from 'node:path';
import { wildcardRegExp } from '../../core/text/wildcard.js';

const MOST_LINKS = 40;
const SCRATCH = /^\.#|^#.*#$|~$|\.sw[a-p]$|^4913$|^(\.git|\.convect|__pycache__)$/;
/** Where it cannot look, a build cannot either. */
const OUT_OF_REACH = ['ENOENT', 'ENOTDIR', 'EACCES', 'ELOOP', 'ENAMETOOLONG'];

/** Is given the path that changed. */
export type Listener = (path: string) => void;

interface Folder {
  readonly byName: Map<string, Set<Listener>>;
  readonly ofAll: Set<Listener>;
}

function unlessOutOfReach<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch (error) {
    if (OUT_OF_REACH.includes((error as NodeJS.ErrnoException).code ?? '')) return undefined;
    throw error;
  }
}

export class Lookout {
  private readonly folders = new Map<string, Folder>();
  private readonly watchers: FSWatcher[] = [];
  /** For each path, what is there: the text of a link, true for a folder, false for another file. */
  private readonly entries = new Map<string, string | boolean | undefined>();

  /** Nothing in `outputs` is watched. */
  constructor(private readonly outputs: readonly string[]) {}

  /** Every step of the way counts, through links too. Returns the real path if it is a folder. */
  path(path: string, listener: Listener): string | undefined {
    const steps = path.split('/').reverse();
    let [folder, links] = ['/', 0];
    for (let name; (name = steps.pop()) !== undefined;) {
      if (name === '..') folder = dirname(folder);
      if (name === '' || name === '.' || name === '..') continue;
      const next = join(folder, name);
      if (this.outputs.includes(next)) return undefined;
      const { byName } = this.folder(folder);
      byName.set(name, (byName.get(name) ?? new Set<Listener>()).add(listener));
      const entry = this.entry(next);
      if (entry === true) folder = next;
      else if (!entry || ++links > MOST_LINKS) return undefined;
      else {
        steps.push(...entry.split('/').reverse());
        if (entry[0] === '/') folder = '/';
      }
    }
    return folder;
  }

  /** The path, and the names in it if it is a folder. */
  listing(path: string, listener: Listener): [folder: string, entries: Dirent[]] {
    const folder = this.path(path, listener);
    if (folder === undefined) return [path, []];
    this.folder(folder).ofAll.add(listener);
    return [folder, unlessOutOfReach(() => readdirSync(folder, { withFileTypes: true })) ?? []];
  }

  /** The path and all below it. Of a link to a folder there, only the link counts. */
  tree(path: string, listener: Listener, skipped: readonly string[] = []): void {
    const [folder, entries] = this.listing(path, listener);
    for (const entry of entries) {
      if (SCRATCH.test(entry.name) || skipped.includes(entry.name)) continue;
      if (entry.isDirectory()) this.tree(join(folder, entry.name), listener, skipped);
      else if (entry.isSymbolicLink()) this.path(join(folder, entry.name), listener);
    }
  }

  /** All that matches, or would. */
  pattern(pattern: string, listener: Listener, skipped: readonly string[] = []): void {
    const wildcard = pattern.search(/[*?[]/);
    if (wildcard < 0) return this.tree(pattern, listener, skipped);
    const start = pattern.lastIndexOf('/', wildcard) + 1;
    const [segment, ...rest] = pattern.slice(start).split('/');
    const matching = wildcardRegExp(segment!);
    const [folder, entries] = this.listing(pattern.slice(0, start), listener);
    for (const { name } of entries)
      if (matching.test(name) && !SCRATCH.test(name))
        this.pattern([folder, name, ...rest].join('/'), listener, skipped);
  }

  close(): void {
    for (const watcher of this.watchers.splice(0)) watcher.close();
  }

  private entry(path: string): string | boolean | undefined {
    if (!this.entries.has(path)) {
      const found = unlessOutOfReach(() => lstatSync(path, { throwIfNoEntry: false }));
      this.entries.set(
        path,
        found?.isSymbolicLink() ? unlessOutOfReach(() => readlinkSync(path)) : found?.isDirectory(),
      );
    }
    return this.entries.get(path);
  }

  /** A folder is watched before it is looked into, so no change falls between the two. */
  private folder(path: string): Folder {
    const known = this.folders.get(path);
    if (known) return known;
    const folder: Folder = { byName: new Map(), ofAll: new Set() };
    this.folders.set(path, folder);
    const hear = (name: string): void => {
      const changed = join(path, name);
      for (const listener of folder.byName.get(name) ?? []) listener(changed);
      if (!SCRATCH.test(name) && !this.outputs.includes(changed))
        for (const listener of folder.ofAll) listener(changed);
    };
    const watcher = unlessOutOfReach(() => watch(path, (_, name) => name && hear(name)));
    if (watcher) this.watchers.push(watcher.on('error', () => folder.byName.forEach((_, name) => hear(name))));
    return folder;
  }
}
