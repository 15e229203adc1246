import { MetadataError } from '../errors.js';
import type { Store } from './store.js';

/** A Python object that a variable holds. It stays in its process, which knows it by this number. */
export class Foreign {
  constructor(
    readonly id: number,
    readonly truthy: boolean,
  ) {}
}

/** A dictionary that the engine offers to Python. Few read one, so it is only filled in on demand. */
export class Table {
  constructor(readonly entries: () => readonly (readonly [string, Value])[]) {}
}

/** Null is Python's None, which is also what an unset variable reads as. */
export type Value = null | string | number | boolean | readonly Value[] | Table | Foreign | Store;

export function isList(value: Value | undefined): value is readonly Value[] {
  return Array.isArray(value);
}

/** Like Python's `bool`. */
export function isTruthy(value: Value | undefined): boolean {
  if (value instanceof Foreign) return value.truthy;
  return isList(value) ? value.length > 0 : Boolean(value);
}

/** Like bb.utils.to_boolean; `what` names the setting for the error. */
export function toBoolean(value: Value | undefined, what: string): boolean {
  if (typeof value !== 'string' || value === '') return isTruthy(value);
  if (/^(y|yes|1|true)$/i.test(value)) return true;
  if (/^(n|no|0|false)$/i.test(value)) return false;
  throw new MetadataError(`${what} is "${value}", which is neither true nor false`, undefined, 'Write "1" or "0".');
}
