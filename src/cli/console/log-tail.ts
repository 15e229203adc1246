/** The end of a failed task's log, which may be far larger than memory. */
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { withoutCredentials } from '../../core/text/secrets.js';

const MOST_BYTES = 16 << 20;

/** Undefined when the file cannot be read. */
export function logTail(path: string, mostLines: number | undefined): string[] | undefined {
  let descriptor;
  try {
    descriptor = openSync(path, 'r');
    const { size } = fstatSync(descriptor);
    const buffer = Buffer.alloc(Math.min(size, MOST_BYTES));
    const lines = buffer
      .toString('utf8', 0, readSync(descriptor, buffer, 0, buffer.length, size - buffer.length))
      .split('\n');
    if (lines.at(-1) === '') lines.pop();
    if (size > buffer.length) lines[0] = '[earlier output is in the file]';
    // What a task's programs print goes to its log as it is.
    return (mostLines ? lines.slice(-mostLines) : lines).map(withoutCredentials);
  } catch {
    return undefined;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
