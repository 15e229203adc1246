/**
 * [vardeps] lists hundreds of names for each recipe that nothing else mentions, such as pkg_prerm:zlib-doc. Such a
 * stranger is unset and needs nothing, so only its text enters a hash. It stays a few bytes of its list, since objects
 * for them all would cost as much as the recipe's other inputs.
 */
import { CHECKSUM_START, checksumEnd, checksumStep } from '../data/checksum.js';
import { knownName, mayBeKnown, type Name } from '../data/name.js';
import { asWhole, type Reads } from '../data/reads.js';
import type { Input, Notes } from './input.js';

const LONG_LIST = 400;
/** ASCII without a closing bracket, since a flag such as A[b] is set under another name. */
const ONLY_PLAIN_WORDS = /^[\t\n -\\^-~]*$/;
const BLANK = 0x20;
const NO_BYTES = Buffer.alloc(0);

/** A stranger goes by where it starts in the bytes, which have a zero after each. */
export type Stranger = number;

export interface Merged {
  /** In order of name. */
  readonly entries: readonly (Input | Stranger)[];
  /** The signer's number for each, or zero for a stranger. */
  readonly numbers: Int32Array;
  /** For each time that a stranger was listed, its entry and then the number of the input that needs it. */
  readonly listings: readonly number[];
}

export function mayListStrangers(text: string): boolean {
  return text.length >= LONG_LIST && ONLY_PLAIN_WORDS.test(text);
}

/** Ends each word from `start` on with a zero, and gives its start and its checksum. */
function wordsIn(bytes: Uint8Array, start: number): number[] {
  const found = [];
  for (let end = start, sum = CHECKSUM_START; end < bytes.length; end++) {
    if (bytes[end]! > BLANK) sum = checksumStep(sum, bytes[end]!);
    else {
      bytes[end] = 0;
      if (end > start) found.push(start, checksumEnd(sum));
      start = end + 1;
      sum = CHECKSUM_START;
    }
  }
  return found;
}

/** Those of one variant. */
export class Strangers {
  bytes = NO_BYTES;
  private readonly starts: Stranger[] = [];
  /** Each list's end in the bytes, and the input that has it. */
  private readonly lists: { end: number; owner: Notes }[] = [];

  /** Keeps the list's strangers, and returns them. The other words go to `need`. */
  sift(text: string, owner: Notes, reads: Reads | undefined, need: (name: Name) => void): Stranger[] {
    const base = this.bytes.length;
    const bytes = Buffer.allocUnsafe(base + text.length + 1);
    bytes.set(this.bytes);
    bytes[base + bytes.write(text, base, 'latin1')] = 0;
    this.bytes = bytes;
    this.lists.push({ end: bytes.length, owner });
    const found = wordsIn(bytes, base);
    // In a loop of their own, these searches wait for memory together.
    const areKnown = new Uint8Array(found.length / 2);
    for (let at = 0; at < found.length; at += 2) areKnown[at >> 1] = mayBeKnown(found[at + 1]!) ? 1 : 0;
    const { starts } = this;
    const first = starts.length;
    for (let at = 0; at < found.length; at += 2) {
      const start = found[at]!;
      const checksum = found[at + 1]!;
      const name = areKnown[at >> 1] ? knownName(this.textOf(start), checksum) : undefined;
      if (name) need(name);
      else {
        reads?.noteChecksum(asWhole(checksum));
        starts.push(start);
      }
    }
    return starts.slice(first);
  }

  textOf(stranger: Stranger): string {
    const { bytes } = this;
    let end = stranger;
    while (bytes[end] !== 0) end++;
    return bytes.toString('latin1', stranger, end);
  }

  /** A word may have been listed twice, or given a name since. It has one entry all the same. */
  mergeInto(inputs: readonly Input[], ordered: Int32Array): Merged {
    const { starts } = this;
    const listings: number[] = [];
    if (starts.length === 0) return { entries: inputs, numbers: ordered, listings };
    const entries: (Input | Stranger)[] = [];
    const numbers = new Int32Array(inputs.length + starts.length);
    starts.sort((a, b) => this.compare(a, b));
    for (let at = 0, from = 0; at <= starts.length; at++) {
      const place = at < starts.length ? this.placeOf(starts[at]!, inputs, from) : inputs.length;
      for (; from < place; from++) numbers[entries.push(inputs[from]!) - 1] = ordered[from]!;
      if (at === starts.length) break;
      const stranger = starts[at]!;
      if (!this.isLast(stranger, entries)) entries.push(stranger);
      listings.push(entries.length - 1, this.ownerOf(stranger).number);
    }
    return { entries, numbers: numbers.subarray(0, entries.length), listings };
  }

  private ownerOf(stranger: Stranger): Notes {
    const { lists } = this;
    let at = 0;
    while (lists[at]!.end <= stranger) at++;
    return lists[at]!.owner;
  }

  private isLast(stranger: Stranger, entries: readonly (Input | Stranger)[]): boolean {
    if (entries.length === 0) return false;
    const last = entries[entries.length - 1]!;
    return (typeof last === 'number' ? this.compare(stranger, last) : this.compareWith(stranger, last.text)) === 0;
  }

  /** The first input that comes after it, given that this is not before `low`. */
  private placeOf(stranger: Stranger, inputs: readonly Input[], low: number): number {
    // Strangers come in clusters, such as PKGE:zlib-dbg and PKGE:zlib-dev.
    let high = low < inputs.length && this.compareWith(stranger, inputs[low]!.text) < 0 ? low : inputs.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.compareWith(stranger, inputs[middle]!.text) < 0) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  private compare(a: Stranger, b: Stranger): number {
    const { bytes } = this;
    while (bytes[a] === bytes[b] && bytes[a] !== 0) {
      a++;
      b++;
    }
    return bytes[a]! - bytes[b]!;
  }

  private compareWith(stranger: Stranger, text: string): number {
    const { bytes } = this;
    for (let at = 0; at < text.length; at++) {
      const byte = bytes[stranger + at]!;
      if (byte === 0) return -1;
      if (byte !== text.charCodeAt(at)) return byte - text.charCodeAt(at);
    }
    return bytes[stranger + text.length]!;
  }
}
