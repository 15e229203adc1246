/**
 * The base hash of each task: SHA-256 over the task's text and, in order of name, the name and unexpanded value of
 * everything that the task reaches. BitBake's sstate must be found under these hashes.
 */
import { createHash } from 'node:crypto';
import { type Name, nameOf } from '../data/name.js';
import type { Store } from '../data/store.js';
import { Level } from '../log.js';
import { TASK_LIST } from '../recipe/tasks.js';
import { bytesOf, type Input, sortedByName } from './input.js';
import { Signer } from './signer.js';

export interface TaskSignature {
  readonly hash: string;
  readonly task: Input;
  /** All that the task reaches, in order of name. */
  inputs(): Input[];
}

export interface Signatures {
  readonly tasks: ReadonlyMap<string, TaskSignature>;
  readonly exports: readonly Input[];
}

/** As many as there are bits in a number that V8 holds without boxing. */
const TASKS_AT_ONCE = 30;

/** For each of `all`, a bit for each task that reaches it. Tasks share most inputs, so one walk serves them all. */
function reach(tasks: readonly Input[], all: readonly Input[], exports: readonly Input[]): number[] {
  const pending: Input[] = [];
  const spread = (inputs: readonly Input[], bits: number): void => {
    for (let at = 0; at < inputs.length; at++) {
      const input = inputs[at]!;
      if ((bits & ~input.reachedBy) === 0) continue;
      input.reachedBy |= bits;
      if (!input.isPending && (input.needs.length || input.needsExports)) {
        input.isPending = true;
        pending.push(input);
      }
    }
  };
  let needExports = 0;
  const follow = (input: Input, bits: number): void => {
    spread(input.needs, bits);
    if (input.needsExports) needExports |= bits;
  };
  const settle = (): void => {
    for (let at = 0; at < pending.length; at++) {
      pending[at]!.isPending = false;
      follow(pending[at]!, pending[at]!.reachedBy);
    }
    pending.length = 0;
  };
  tasks.forEach((task, bit) => follow(task, 1 << bit));
  // An exported variable can lead to a shell function only for tasks that reach the exports already.
  settle();
  spread(exports, needExports);
  settle();
  return all.map((input) => {
    const bits = input.reachedBy;
    input.reachedBy = 0;
    return bits;
  });
}

let scratch = Buffer.alloc(0);

/** Lays the inputs out once, in order. Each task's text is then a few runs of those bytes. */
function hasherOf(all: readonly Input[]): (text: string, marks: readonly number[], bit: number) => string {
  const pieces = all.map(bytesOf);
  const starts = [0];
  for (let at = 0; at < pieces.length; at++) starts.push(starts[at]! + pieces[at]!.length);
  const size = starts[pieces.length]!;
  if (scratch.length < 2 * size) scratch = Buffer.allocUnsafeSlow(3 * size);
  const bytes = scratch;
  for (let at = 0; at < pieces.length; at++) {
    const piece = pieces[at]!;
    const start = starts[at]!;
    if (typeof piece !== 'string') bytes.set(piece, start);
    else for (let index = 0; index < piece.length; index++) bytes[start + index] = piece.charCodeAt(index);
  }
  return (text, marks, bit) => {
    let end = size;
    for (let at = 0; at < marks.length; at++) {
      if (!(marks[at]! & bit)) continue;
      const from = starts[at]!;
      while (at + 1 < marks.length && marks[at + 1]! & bit) at++;
      bytes.copyWithin(end, from, starts[at + 1]);
      end += starts[at + 1]! - from;
    }
    const hash = createHash('sha256').update(text);
    return (end > size ? hash.update(bytes.subarray(size, end)) : hash).digest('hex');
  };
}

/** `ignored` is BB_BASEHASH_IGNORE_VARS. */
export function signTasks(store: Store, ignored: ReadonlySet<Name>): Signatures {
  const signer = new Signer(store, ignored);
  const roots = store.list(TASK_LIST).map((task) => signer.task(nameOf(task)));
  const all = sortedByName(signer.finish());
  const exports = signer.exports ?? [];
  const hashOf = hasherOf(all);
  const tasks = new Map<string, TaskSignature>();
  for (let first = 0; first < roots.length; first += TASKS_AT_ONCE) {
    const some = roots.slice(first, first + TASKS_AT_ONCE);
    const marks = reach(some, all, exports);
    some.forEach((task, at) => {
      const bit = 1 << at;
      if (task.value === null) store.host.log(Level.error, `The task ${task.name.text} has no text`);
      const inputs = (): Input[] => all.filter((_, index) => marks[index]! & bit);
      tasks.set(task.name.text, { hash: hashOf(task.value ?? '', marks, bit), task, inputs });
    });
  }
  return { tasks, exports };
}
