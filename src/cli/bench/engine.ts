/** Measuring looks inside the engine, as no other command does. */
import { Turns } from '../../api/turns.js';
import type { Workspace } from '../../streams/workspace.js';
import type { Attached } from '../attach.js';

/** Call it before the first operation of `attached.directory`, which holds the lock from then on. */
export function withEngine<Result>(
  { options, signal }: Attached,
  work: (workspace: Workspace) => Promise<Result>,
): Promise<Result> {
  return new Turns(process.cwd(), { ...options, readOnce: false }).take({ signal }, work);
}
