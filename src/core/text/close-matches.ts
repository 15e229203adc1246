/** Suggestions for a misspelt name, ranked like those of Python's difflib so that they are the ones BitBake gives. */
import { byCodePoint } from './words.js';

const MOST = 3;
const LEAST_SIMILARITY = 0.7;

/** The characters in common, counting the longest shared run and then the same on each side of it. */
function sharedLength(a: string, b: string): number {
  let best = { length: 0, inA: 0, inB: 0 };
  for (let inA = 0; inA + best.length < a.length; inA++) {
    for (let inB = b.indexOf(a[inA]!); inB >= 0; inB = b.indexOf(a[inA]!, inB + 1)) {
      let length = 1;
      while (inA + length < a.length && a[inA + length] === b[inB + length]) length++;
      if (length > best.length) best = { length, inA, inB };
    }
  }
  const { length, inA, inB } = best;
  if (length === 0) return 0;
  const before = sharedLength(a.slice(0, inA), b.slice(0, inB));
  return before + length + sharedLength(a.slice(inA + length), b.slice(inB + length));
}

/** Up to three candidates, the most similar first. */
export function closeMatches(word: string, candidates: Iterable<string>): string[] {
  const close: { name: string; similarity: number }[] = [];
  for (const name of new Set(candidates)) {
    const total = name.length + word.length;
    if ((2 * Math.min(name.length, word.length)) / total < LEAST_SIMILARITY) continue;
    const similarity = total ? (2 * sharedLength(name, word)) / total : 1;
    if (similarity >= LEAST_SIMILARITY) close.push({ name, similarity });
  }
  close.sort((a, b) => b.similarity - a.similarity || byCodePoint(b.name, a.name));
  return close.slice(0, MOST).map(({ name }) => name);
}
