/** Sorts inputs by name. Most names come up in every recipe, so their order is worked out once. */
import { byCodePoint } from '../text/words.js';
import type { Notes } from './input.js';

const USES_FOR_A_RANK = 4;
const SORTS_BETWEEN_RANKINGS = 8;
const MOST_RANKED = 20_000;
const BEYOND_THE_FIRST_PLANE = /[\ud800-\udfff]/;

let ranked: Notes[] = [];
/** By rank, the number that the signer gave the name, or zero. */
let present = new Int32Array(0);
let waiting: Notes[] = [];
let sorts = 0;
/** JavaScript's own comparison is quicker, and differs from Python's only for names with surrogates. */
let compare = (a: Notes, b: Notes): number => (a.text < b.text ? -1 : a.text === b.text ? 0 : 1);

/** Where it belongs among the ranked names, given that this is not before `low`. */
function placeOf(notes: Notes, low: number): number {
  // Newcomers come in clusters, such as FILES:zlib-dbg and FILES:zlib-dev.
  let high = low < ranked.length && compare(ranked[low]!, notes) > 0 ? low : ranked.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (compare(ranked[middle]!, notes) > 0) high = middle;
    else low = middle + 1;
  }
  return low;
}

function rank(): void {
  if (ranked.length > MOST_RANKED) {
    for (const notes of ranked.splice(0)) [notes.rank, notes.uses] = [-1, 0];
  }
  const merged: Notes[] = [];
  let from = 0;
  for (const notes of waiting.sort(compare)) {
    for (const place = placeOf(notes, from); from < place; from++) merged.push(ranked[from]!);
    merged.push(notes);
  }
  ranked = merged.concat(ranked.slice(from));
  ranked.forEach((notes, at) => (notes.rank = at));
  present = new Int32Array(ranked.length);
  waiting = [];
}

function noteNewcomer(notes: Notes): void {
  if (++notes.uses === USES_FOR_A_RANK) waiting.push(notes);
  if (notes.uses === 1 && BEYOND_THE_FIRST_PLANE.test(notes.text)) compare = (a, b) => byCodePoint(a.text, b.text);
}

/** The signer's numbers, in order of name. */
export function orderByName(all: readonly Notes[]): Int32Array {
  if (++sorts >= SORTS_BETWEEN_RANKINGS && waiting.length) {
    sorts = 0;
    rank();
  }
  const newcomers: Notes[] = [];
  for (let at = 0; at < all.length; at++) {
    const notes = all[at]!;
    if (notes.rank >= 0) present[notes.rank] = notes.number;
    else {
      newcomers.push(notes);
      noteNewcomer(notes);
    }
  }
  newcomers.sort(compare);
  const numbers = new Int32Array(all.length);
  let count = 0;
  for (let at = 0, from = 0; at <= newcomers.length; at++) {
    const notes = at < newcomers.length ? newcomers[at] : undefined;
    for (const place = notes ? placeOf(notes, from) : ranked.length; from < place; from++)
      if (present[from]) numbers[count++] = present[from]!;
    if (notes) numbers[count++] = notes.number;
  }
  present.fill(0);
  return numbers;
}
