/** The engine's folder for sockets. */
import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MetadataError } from '../core/errors.js';

/** A socket's path has room for about a hundred bytes. */
export function makePrivateFolder(): string {
  const parent = tmpdir().length > 60 ? '/tmp' : tmpdir();
  try {
    return mkdtempSync(join(parent, 'convect-'));
  } catch (error) {
    const advice = 'Set TMPDIR in the environment to a folder that can be written.';
    throw new MetadataError(`cannot make a folder for sockets: ${(error as Error).message}`, undefined, advice);
  }
}
