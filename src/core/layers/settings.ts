/** Reads the engine's own settings, with errors that say where a bad value was set. */
import type { Store } from '../data/store.js';
import { MetadataError, type Place } from '../errors.js';

/** The last statement that set the variable, preferably one that mentions `part`. */
export function placeOf(store: Store, name: string, part = ''): Place | undefined {
  const changes = store.history?.of(name).filter(({ line, flag }) => line > 0 && (!flag || flag[0] === '_')) ?? [];
  const change =
    changes.findLast(({ detail }) => typeof detail === 'string' && detail.includes(part)) ?? changes.at(-1);
  return change && { file: change.file, line: change.line };
}

/** A variable's value with the place that set it. It is plain data, to be judged where it is used. */
export interface Setting {
  readonly name: string;
  readonly value: string | undefined;
  readonly place: Place | undefined;
}

export function settingOf(store: Store, name: string): Setting {
  return { name, value: store.text(name), place: placeOf(store, name) };
}

export function badSetting({ name, value, place }: Setting, expected: string): MetadataError {
  return new MetadataError(`${name} is "${value}", but must be ${expected}`, place);
}

/** Undefined when the setting is unset or empty. */
export function wholeNumber(setting: Setting, least = -Infinity): number | undefined {
  if (!setting.value) return undefined;
  if (/^\s*[-+]?\d+\s*$/.test(setting.value) && Number(setting.value) >= least) return Number(setting.value);
  throw badSetting(setting, least === -Infinity ? 'a whole number' : `a whole number of at least ${least}`);
}
