/**
 * What is kept of a parse that is untracked or whose Python read a file, in order to explain a base hash that comes out otherwise
 * later. For all other recipes, a further parse can give the same values again.
 */
import { nameOf } from '../../core/data/name.js';
import type { Store } from '../../core/data/store.js';
import type { Signatures } from '../../core/signature/base-hash.js';

/** Of a longer function only the length is kept, since functions are nine tenths of a signature. */
const LONGEST_FUNCTION = 400;

export type KeptValues = Record<string, string | number | null>;

export interface Evidence {
  /** What it used that cannot be recorded, such as a program or the clock. */
  readonly untracked: readonly string[];
  /** Where it ran programs. */
  readonly folders: readonly string[];
  /** The inputs of all its tasks, by variant. */
  readonly values: Readonly<Record<string, KeptValues>>;
}

export function keptValues(store: Store, { tasks }: Signatures): KeptValues {
  const values = Object.create(null) as KeptValues;
  for (const signature of tasks.values()) {
    for (const { text, value } of [signature.task, ...signature.inputs()]) {
      if (text in values) continue;
      const isLong = value && value.length > LONGEST_FUNCTION && store.rawFlag(nameOf(text), 'func');
      values[text] = isLong ? value.length : value;
    }
  }
  return values;
}

/** For the parts of one file that several threads parsed. Each is JSON, as the result is. */
export function mergeEvidence(parts: readonly (string | undefined)[]): string | undefined {
  const all = parts.flatMap((part) => (part ? (JSON.parse(part) as Evidence) : []));
  if (all.length === 0) return undefined;
  const untracked = [...new Set(all.flatMap((one) => one.untracked))];
  const folders = [...new Set(all.flatMap((one) => one.folders))];
  return JSON.stringify({
    untracked,
    folders,
    values: Object.fromEntries(all.flatMap(({ values }) => Object.entries(values))),
  });
}
