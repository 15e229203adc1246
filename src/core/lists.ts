/** Lists for the parser's busiest loops. V8 has several kinds of list, and compiles a loop again for each new one. */

/** The empty list. A bare `[]` would be of the kind that holds small integers. */
export const NOTHING: readonly never[] = [null].slice(1) as never[];

/** Like `map`, whose result changes its kind once its caller has been optimised. */
export function mapped<Item, Result>(list: readonly Item[], change: (item: Item) => Result): Result[] {
  const results = new Array<Result>(list.length);
  for (let at = 0; at < list.length; at++) results[at] = change(list[at]!);
  return results;
}

/** For a list that is kept: one that has grown has room for more, and an empty one need not be fetched from memory. */
export function trimmed<Item>(list: readonly Item[]): readonly Item[] {
  return list.length ? list.slice() : NOTHING;
}
