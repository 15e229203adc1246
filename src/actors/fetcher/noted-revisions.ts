/**
 * The revisions that moving branches were found at. Under BB_SRCREV_POLICY "cache" they pin later builds and cannot be
 * found again, so each is a file of its own, synced, and put in place in one step: any number of builds can share them.
 */
import { createHash, randomUUID } from 'node:crypto';
import { linkSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fetchError } from '../../core/sources/failure.js';
import type { RevisionStore } from '../../core/sources/policy.js';

const version = 1;

function fileOf(key: string, folder: string): string {
  return join(folder, 'source-revisions', `${createHash('sha256').update(key).digest('hex')}.json`);
}

function parsed(text: string): { version?: unknown; revision?: unknown } {
  try {
    return JSON.parse(text) ?? {};
  } catch {
    return {};
  }
}

/** Where the note would pin the build, one that cannot be understood is an error and not a reason to ask again. */
function read(file: string, binding: boolean): string | undefined {
  let note;
  try {
    note = parsed(readFileSync(file, 'utf8'));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw error;
  }
  if (note.version === version && typeof note.revision === 'string') return note.revision;
  if (!binding) return undefined;
  const fault = typeof note.version === 'number' && note.version > version ? 'is from a later Convect' : 'is damaged';
  throw fetchError(`The kept revision in ${file} ${fault}. Remove the file to look the revision up again.`);
}

/** Returns the revision that counts: with `keep`, that of a build which got there first. */
function write(file: string, key: string, revision: string, keep: boolean): string {
  const draft = `${file}.${randomUUID()}`;
  mkdirSync(dirname(file), { recursive: true });
  try {
    writeFileSync(draft, `${JSON.stringify({ version, key, revision })}\n`, { flush: true });
    (keep ? linkSync : renameSync)(draft, file);
    return revision;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
    return read(file, true) ?? revision;
  } finally {
    rmSync(draft, { force: true });
  }
}

export class NotedRevisions {
  private readonly thisRun = new Map<string, string>();
  /** Whether a revision differs from the one that the last run noted. */
  changed = false;

  recall(key: string, { folder, keep }: RevisionStore): string | undefined {
    return this.thisRun.get(key) ?? (keep && folder ? read(fileOf(key, folder), true) : undefined);
  }

  /** The first answer stands, so that every parser and every task of a run sees one revision. */
  remember(key: string, revision: string, store: RevisionStore): string {
    const earlier = this.recall(key, store);
    if (earlier !== undefined) return earlier;
    const file = store.folder && fileOf(key, store.folder);
    const differs = !file || read(file, false) !== revision;
    const settled = file && differs ? write(file, key, revision, store.keep) : revision;
    this.changed ||= differs;
    this.thisRun.set(key, settled);
    return settled;
  }
}
