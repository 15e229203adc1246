/**
 * The base hash of each task: SHA-256 over the task's text and, in order of name, the name and unexpanded value of
 * everything that the task reaches. BitBake's sstate must be found under these hashes.
 */
import crypto from 'node:crypto';
import { type Name, nameOf } from '../data/name.js';
import type { Store } from '../data/store.js';
import { Level } from '../log.js';
import { TASK_LIST } from '../recipe/tasks.js';
import type { Input, Notes } from './input.js';
import { sortedByName } from './order.js';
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
const SHORT_TEXT = 64;

const pending: Notes[] = [];

function spread(needs: readonly Notes[], bits: number): void {
  for (let at = 0; at < needs.length; at++) {
    const notes = needs[at]!;
    if ((bits & ~notes.reachedBy) === 0) continue;
    notes.reachedBy |= bits;
    if (notes.isPending) continue;
    notes.isPending = true;
    pending.push(notes);
  }
}

/** Passes the pending marks on. The result has a bit for each task that reaches a shell function. */
function settle(): number {
  let needExports = 0;
  for (let at = 0; at < pending.length; at++) {
    const notes = pending[at]!;
    const { needs, needsExports } = notes.input!;
    notes.isPending = false;
    spread(needs, notes.reachedBy);
    if (needsExports) needExports |= notes.reachedBy;
  }
  pending.length = 0;
  return needExports;
}

/** For each of `all`, a bit for each task that reaches it. Tasks share most inputs, so one walk serves them all. */
function reach(tasks: readonly Input[], all: readonly Notes[], exports: readonly Notes[]): number[] {
  let needExports = 0;
  tasks.forEach(({ needs, needsExports }, bit) => {
    spread(needs, 1 << bit);
    if (needsExports) needExports |= 1 << bit;
  });
  // An exported variable can lead to a shell function only for tasks that reach the exports already.
  spread(exports, needExports | settle());
  settle();
  const marks: number[] = [];
  for (let at = 0; at < all.length; at++) {
    const notes = all[at]!;
    marks.push(notes.reachedBy);
    notes.reachedBy = 0;
  }
  // A word that had no name when it was listed may have been given one since, which sorts next to it.
  for (let at = 1; at < all.length; at++) {
    const before = all[at - 1]!;
    const notes = all[at]!;
    if (!before.name === !notes.name || before.text !== notes.text) continue;
    const bits = marks[at - 1]! | marks[at]!;
    marks[at - 1] = before.name ? bits : 0;
    marks[at] = notes.name ? bits : 0;
  }
  return marks;
}

/** The inputs laid out once, in order. Each task's text is then a few runs of those bytes. */
class Layout {
  private static bytes = Buffer.alloc(0);
  private readonly starts = [0];

  constructor(inputs: readonly Input[]) {
    let end = 0;
    for (let at = 0; at < inputs.length; at++) {
      const input = inputs[at]!;
      // Encoding pays only for an input that has come up before.
      if (input.bytes === null && input.value) input.bytes = Buffer.from(input.text + input.value);
      if (input.bytes) {
        Layout.room(end, input.bytes.length).set(input.bytes, end);
        end += input.bytes.length;
      } else {
        input.bytes = null;
        end = Layout.write(input.value ?? '', Layout.write(input.text, end));
      }
      this.starts.push(end);
    }
  }

  hash(text: string, marks: readonly number[], bit: number): string {
    const { starts } = this;
    const size = starts[starts.length - 1]!;
    let end = Layout.write(text, size);
    const bytes = Layout.room(end, size);
    for (let at = 0; at < marks.length; at++) {
      if (!(marks[at]! & bit)) continue;
      const from = starts[at]!;
      while (at + 1 < marks.length && marks[at + 1]! & bit) at++;
      bytes.copyWithin(end, from, starts[at + 1]);
      end += starts[at + 1]! - from;
    }
    const whole = new Uint8Array(bytes.buffer, size, end - size);
    // The quicker call came with Node 20.12.
    return crypto.hash?.('sha256', whole, 'hex') ?? crypto.createHash('sha256').update(whole).digest('hex');
  }

  private static room(end: number, size: number): Buffer {
    if (end + size <= Layout.bytes.length) return Layout.bytes;
    const larger = Buffer.allocUnsafeSlow(2 * (end + size));
    Layout.bytes.copy(larger, 0, 0, end);
    return (Layout.bytes = larger);
  }

  private static write(text: string, end: number): number {
    const bytes = Layout.room(end, 3 * text.length);
    let at = 0;
    // A call into C costs as much as copying a few dozen characters.
    if (text.length < SHORT_TEXT)
      for (let code; at < text.length && (code = text.charCodeAt(at)) < 0x80; at++) bytes[end + at] = code;
    return end + (at < text.length ? bytes.write(text, end) : at);
  }
}

/** `ignored` is BB_BASEHASH_IGNORE_VARS. Work is shared among the calls that pass the same set. */
export function signTasks(store: Store, ignored: ReadonlySet<Name>): Signatures {
  const signer = new Signer(store, ignored);
  const roots = store.list(TASK_LIST).map((task) => signer.task(nameOf(task)));
  const all = sortedByName(signer.finish());
  const inputs = all.map(({ input }) => input!);
  const exports = signer.exports ?? [];
  const layout = new Layout(inputs);
  const tasks = new Map<string, TaskSignature>();
  for (let first = 0; first < roots.length; first += TASKS_AT_ONCE) {
    const some = roots.slice(first, first + TASKS_AT_ONCE).map(({ input }) => input!);
    const marks = reach(some, all, exports);
    some.forEach((task, at) => {
      const bit = 1 << at;
      if (task.value === null) store.host.log(Level.error, `The task ${task.text} has no text`);
      const reached = (): Input[] => inputs.filter((_, index) => marks[index]! & bit);
      tasks.set(task.text, { hash: layout.hash(task.value ?? '', marks, bit), task, inputs: reached });
    });
  }
  return { tasks, exports };
}
