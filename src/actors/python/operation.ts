/** The contract of the operations that Python calls with `engine.call(name, *arguments)`. */
import type { Variables } from '../../core/data/variables.js';
import type { Files } from '../../core/files.js';
import type { Log } from '../../core/log.js';

/** What crosses the channel. Python's tuples and sets arrive as arrays, and its dictionaries as objects. */
export type Wire = undefined | null | boolean | number | string | Uint8Array | readonly Wire[] | WireRecord | WireMap;
/** A dictionary on its way to Python. V8 is slow to make an object with a thousand keys. */
export type WireMap = ReadonlyMap<string, Wire>;
export interface WireRecord {
  readonly [key: string]: Wire;
}

export interface Caller {
  /** The datastore behind Python's `d.handle`. */
  store(handle: Wire): Variables;
  readonly files: Files;
  readonly log: Log;
  /** Calls `package.module.function` in the process that asked. Its exception passes through us unchanged. */
  python(target: string, ...args: Wire[]): Wire;
}

/** Operations are synchronous. Slow work belongs to a service with a socket of its own. */
export type Operation = (caller: Caller, ...args: never[]) => Wire | void;

/** Thrown by an operation to raise `type(*args)` in Python. */
export class Raise extends Error {
  constructor(
    /** A dotted name, such as bb.fetch2.FetchError. */
    readonly type: string,
    readonly args: readonly Wire[],
  ) {
    super(String(args[0] ?? type));
  }
}
