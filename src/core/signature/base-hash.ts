/**
 * The base hash of each task: SHA-256 over the task's text and, in order of name, the name and unexpanded value of
 * everything that the task reaches. BitBake's sstate must be found under these hashes.
 */
import { type Name, nameOf } from '../data/name.js';
import type { Store } from '../data/store.js';
import { mapped } from '../lists.js';
import { Level } from '../log.js';
import { TASK_LIST } from '../recipe/tasks.js';
import type { Input, Notes } from './input.js';
import { Layout } from './layout.js';
import { type Order, orderByName } from './order.js';
import { Signer } from './signer.js';

export interface TaskSignature {
  readonly hash: string;
  readonly task: Input;
  /** All that the task reaches, in order of name. */
  inputs(): Input[];
}

export interface Signatures {
  readonly tasks: ReadonlyMap<string, TaskSignature>;
  readonly exports: readonly Notes[];
}

/** As many as there are bits in a number that V8 holds without boxing. */
const TASKS_AT_ONCE = 30;

function inOrder({ numbers, twins }: Order, marks: Int32Array): Int32Array {
  for (let at = 0; at < twins.length; at += 2) marks[twins[at + 1]!]! |= marks[twins[at]!]!;
  const ordered = new Int32Array(numbers.length);
  for (let at = 0; at < numbers.length; at++) ordered[at] = marks[numbers[at]!]!;
  return ordered;
}

/** `ignored` is BB_BASEHASH_IGNORE_VARS. Work is shared among the calls that pass the same set. */
export function signTasks(store: Store, ignored: ReadonlySet<Name>): Signatures {
  const signer = new Signer(store, ignored);
  const roots = mapped(store.list(TASK_LIST), (task) => signer.task(nameOf(task)));
  const order = orderByName(signer.finish());
  const inputs = signer.inputsOf(order.numbers);
  const layout = new Layout(inputs);
  const tasks = new Map<string, TaskSignature>();
  for (let first = 0; first < roots.length; first += TASKS_AT_ONCE) {
    const some = Int32Array.from(roots.slice(first, first + TASKS_AT_ONCE), ({ number }) => number);
    const marks = inOrder(order, signer.needs.reachedFrom(some));
    signer.inputsOf(some).forEach((task, at) => {
      const bit = 1 << at;
      if (task.value === null) store.host.log(Level.error, `The task ${task.text} has no text`);
      const reached = (): Input[] => inputs.filter((_, index) => marks[index]! & bit);
      tasks.set(task.text, { hash: layout.hash(task.value ?? '', marks, bit), task, inputs: reached });
    });
  }
  return { tasks, exports: signer.exports ?? [] };
}
