/** The engine's side of `d.overridedata`. A layer may walk it for every recipe, so Python gets only what it lacks. */
import { randomUUID } from 'node:crypto';
import { type Conditional, type Name, nameOf } from '../../core/data/name.js';
import type { Store } from '../../core/data/store.js';
import type { Wire } from './operation.js';

/** Stands for which conditional values the configuration has, active or not. */
export const OVERRIDE_TABLE = nameOf('<names with overrides>');

/** Python keeps its tokens across a fork, and then talks to another thread. */
const thread = randomUUID();
let tokens = 0;
const tokensOfSettled = new WeakMap<object, string>();
const tokensOfStores = new WeakMap<Store, { readonly writes: number; readonly token: string }>();

function rows(lists: Iterable<readonly [Name, readonly Conditional[] | null]>): Wire {
  const table = new Map<string, Wire>();
  for (const [base, list] of lists) table.set(base.text, list && list.map(({ text, suffix }) => [text, suffix]));
  return table;
}

/**
 * Null while the table that Python got under `held` still stands. Otherwise its token, the token of the part that
 * recipes share, that part unless it is `known`, and the lists that differ from it.
 */
export function overrideTable(store: Store, held: string | null, known: readonly string[]): Wire {
  const { conditionals, writes, host } = store;
  store.markUntracked();
  host.reads?.note(OVERRIDE_TABLE);
  if (tokensOfStores.get(store)?.writes !== writes) tokensOfStores.set(store, { writes, token: thread + ++tokens });
  const { token } = tokensOfStores.get(store)!;
  if (token === held) return null;
  const [settled, recent] = conditionals.tables;
  if (!tokensOfSettled.has(settled)) tokensOfSettled.set(settled, thread + ++tokens);
  const shared = tokensOfSettled.get(settled)!;
  const [unknown, own] = [known.includes(shared) ? undefined : settled, recent].map(
    (table) => table && rows(table.keys().map((base) => [base, table.get(base) ?? null])),
  );
  return [token, shared, unknown ?? null, own];
}
