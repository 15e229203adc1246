/** What the fuzzers share: rounds and seeds, damaged and stretched texts, and a watch for hangs. */
import { setImmediate as breathe } from 'node:timers/promises';
import { createContext, Script } from 'node:vm';
import fc from 'fast-check';
import { it } from 'vitest';

const SECONDS = Number(process.env.FUZZ_SECONDS ?? 0);
const SEED = Number(process.env.FUZZ_SEED ?? (SECONDS ? Date.now() % 1e9 : 1));
/** Work that grows with the square of this takes seconds, and linear work takes milliseconds. */
const STRETCHED_LENGTH = 100_000;
const SLOW_MS = 500;
export const HANG_MS = 30_000;

const caller = new Script('work()');
const scope = createContext();

/** Processor time, which a busy machine does not inflate. Throws when the work hangs, also in a regular expression. */
export function millisecondsOf(work: () => unknown): number {
  scope.work = work;
  const before = process.cpuUsage();
  caller.runInContext(scope, { timeout: HANG_MS });
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

/** Fails if the work is slow twice over: once may be the garbage collector. */
export function promptly(work: () => unknown, limit = SLOW_MS): void {
  if (millisecondsOf(work) < limit) return;
  const again = millisecondsOf(work);
  if (again >= limit) throw new Error(`it took ${Math.round(again)} ms`);
}

/** A text in short form, so that a failure can be read: `piece` stands `times` times between the other two. */
export interface Sample {
  readonly before: string;
  readonly piece: string;
  readonly times: number;
  readonly after: string;
}

export function textOf({ before, piece, times, after }: Sample): string {
  return before + piece.repeat(times) + after;
}

/** Well-formed texts, the same with pieces cut out and put in, heaps of pieces, and any of these stretched. */
export function samples(wellFormed: fc.Arbitrary<string>, pieces: readonly string[]): fc.Arbitrary<Sample> {
  const piece = fc.oneof({ weight: 12, arbitrary: fc.constantFrom(...pieces) }, fc.fullUnicode(), fc.ascii());
  const heap = (maxLength: number) => fc.array(piece, { maxLength, size: 'max' }).map((all) => all.join(''));
  const place = fc.noBias(fc.nat());
  const damaged = fc
    .tuple(wellFormed, fc.array(fc.tuple(place, fc.nat(4), heap(2)), { maxLength: 4 }))
    .map(([whole, edits]) =>
      edits.reduce((text, [where, cut, added]) => {
        const at = where % (text.length + 1);
        return text.slice(0, at) + added + text.slice(at + cut);
      }, whole),
    );
  const text = fc.oneof(wellFormed, damaged, damaged, heap(25));
  const plain = text.map((before) => ({ before, piece: '', times: 0, after: '' }));
  const stretched = fc.tuple(text, place, fc.oneof(fc.nat(12), heap(3))).map(([whole, where, choice]) => {
    const at = where % (whole.length + 1);
    const repeated = typeof choice === 'string' ? choice : whole.slice(at, at + choice + 1);
    const times = Math.floor(STRETCHED_LENGTH / (repeated.length || 1));
    return { before: whole.slice(0, at), piece: repeated, times, after: whole.slice(at) };
  });
  return fc.oneof({ weight: 7, arbitrary: plain }, stretched);
}

export function oneOf(words: string): fc.Arbitrary<string> {
  return fc.constantFrom(...words.trim().split(/\s+/));
}

export function inTurn(...parts: (string | fc.Arbitrary<string>)[]): fc.Arbitrary<string> {
  return fc
    .tuple(...parts.map((part) => (typeof part === 'string' ? fc.constant(part) : part)))
    .map((all) => all.join(''));
}

export function several(part: fc.Arbitrary<string>, separator: string, maxLength = 4): fc.Arbitrary<string> {
  return fc.array(part, { minLength: 1, maxLength }).map((all) => all.join(separator));
}

/** One round of `cases` cases. With FUZZ_SECONDS, further rounds follow, each with the next seed. */
export function fuzz<Case>(
  name: string,
  cases: number,
  prepare: () => Promise<fc.IRawProperty<Case>> | fc.IRawProperty<Case>,
): void {
  it(name, { timeout: SECONDS * 1000 + 300_000 }, async () => {
    const property = await prepare();
    const end = Date.now() + SECONDS * 1000;
    let rounds = 0;
    do {
      await fc.assert(property, { seed: SEED + rounds++, numRuns: cases, endOnFailure: true });
      await breathe();
    } while (Date.now() < end);
    if (SECONDS) console.log(`${name}: ${rounds * cases} cases, seeds ${SEED} to ${SEED + rounds - 1}`);
  });
}
