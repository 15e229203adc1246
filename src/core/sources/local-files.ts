/** file:// entries, which are looked for along FILESPATH. */
import type { Variables } from '../data/variables.js';
import type { Files } from '../files.js';
import { joinPath } from '../text/paths.js';

export interface Search {
  /** Every path that was tried. Only the last can exist. */
  tried: string[];
  found: boolean;
}

let last: { searchPath: string | undefined; folders: string[] } = { searchPath: undefined, folders: [] };

export function searchFile(path: string, vars: Variables, files: Files): Search {
  if (path.startsWith('/')) return { tried: [path], found: files.kind(path) !== 'missing' };
  const searchPath = vars.text('FILESPATH');
  if (searchPath !== last.searchPath) last = { searchPath, folders: searchPath ? searchPath.split(':') : [] };
  const tried: string[] = [];
  for (const folder of last.folders) {
    const candidate = joinPath(folder, path);
    tried.push(candidate);
    // Most of the folders do not exist, and asking about the same text again is cheap.
    if (folder && files.kind(folder) === 'missing') continue;
    if (files.kind(candidate) !== 'missing') return { tried, found: true };
  }
  if (vars.release.missingLocalFileRefused) return { tried, found: false };
  const download = joinPath(vars.text('DL_DIR') ?? '', path);
  return { tried: [...tried, download], found: files.kind(download) !== 'missing' };
}

/** The entries of a file-checksums flag. The absent paths count too, since a file there would take over. */
export function checksumEntries({ tried, found }: Search): string[] {
  return tried.map((path, index) => `${path}:${found && index === tried.length - 1 ? 'True' : 'False'}`);
}
