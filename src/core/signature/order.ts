/** Sorts inputs by name. Most names come up in every recipe, so their order is worked out once. */
import { byCodePoint } from '../text/words.js';
import type { Notes } from './input.js';

const USES_FOR_A_RANK = 4;
const SORTS_BETWEEN_RANKINGS = 8;
const MOST_RANKED = 20_000;
const BEYOND_THE_FIRST_PLANE = /[\ud800-\udfff]/;

let ranked: Notes[] = [];
let present = new Uint8Array(0);
let waiting: Notes[] = [];
let sorts = 0;
/** JavaScript's own comparison is quicker, and differs from Python's only for names with surrogates. */
let compare = (a: Notes, b: Notes): number => (a.text < b.text ? -1 : a.text === b.text ? 0 : 1);

function merge(many: readonly Notes[], few: readonly Notes[]): Notes[] {
  const merged: Notes[] = [];
  let from = 0;
  for (let at = 0; at < few.length; at++) {
    const notes = few[at]!;
    let low = from;
    // Newcomers come in clusters, such as FILES:zlib-dbg and FILES:zlib-dev.
    let high = low < many.length && compare(many[low]!, notes) > 0 ? low : many.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (compare(many[middle]!, notes) > 0) high = middle;
      else low = middle + 1;
    }
    while (from < low) merged.push(many[from++]!);
    merged.push(notes);
  }
  while (from < many.length) merged.push(many[from++]!);
  return merged;
}

function rank(): void {
  if (ranked.length > MOST_RANKED) {
    for (const notes of ranked.splice(0)) [notes.rank, notes.uses] = [-1, 0];
  }
  ranked = merge(ranked, waiting.sort(compare));
  ranked.forEach((notes, at) => (notes.rank = at));
  present = new Uint8Array(ranked.length);
  waiting = [];
}

export function sortedByName(all: readonly Notes[]): Notes[] {
  if (++sorts >= SORTS_BETWEEN_RANKINGS && waiting.length) {
    sorts = 0;
    rank();
  }
  const newcomers: Notes[] = [];
  for (let at = 0; at < all.length; at++) {
    const notes = all[at]!;
    if (notes.rank >= 0) present[notes.rank] = 1;
    else {
      newcomers.push(notes);
      if (!notes.name) continue;
      if (++notes.uses === USES_FOR_A_RANK) waiting.push(notes);
      if (notes.uses === 1 && BEYOND_THE_FIRST_PLANE.test(notes.text)) compare = (a, b) => byCodePoint(a.text, b.text);
    }
  }
  const regulars: Notes[] = [];
  for (let at = 0; at < present.length; at++) if (present[at]) regulars.push(ranked[at]!);
  present.fill(0);
  return merge(regulars, newcomers.sort(compare));
}
