/** Which conditional value of a variable wins under a given OVERRIDES. */
import { mapped, NOTHING } from '../lists.js';
import { checksumOf } from './checksum.js';
import type { Conditional, Name } from './name.js';
import { NameTable } from './name-table.js';

const LONG_LIST = 16;
const NO_PLACES: readonly number[] = [];
const indexes = new WeakMap<readonly Conditional[], Map<number, number[]> | null>();

function indexOf(candidates: readonly Conditional[]): Map<number, number[]> {
  const index = new Map<number, number[]>();
  candidates.forEach(({ sketch }, at) => index.get(sketch)?.push(at) ?? index.set(sketch, [at]));
  return index;
}

export class Overrides {
  static readonly none = new Overrides([]);
  /** Each override's first position. */
  private readonly ranks = new Map<string, number>();
  /** Their checksums, without repeats. */
  private readonly sketches: number[] = [];

  constructor(readonly list: readonly string[]) {
    for (let rank = 0; rank < list.length; rank++) {
      const override = list[rank]!;
      if (!this.ranks.has(override)) this.ranks.set(override, rank);
      const sketch = checksumOf(override);
      if (!this.mayBeActive(sketch)) this.sketches.push(sketch);
    }
  }

  allActive(when: readonly string[]): boolean {
    for (let at = 0; at < when.length; at++) if (!this.ranks.has(when[at]!)) return false;
    return true;
  }

  choose(all: readonly Conditional[]): Name | undefined {
    const candidates = all.length < LONG_LIST ? all : this.shortlist(all);
    let best: Name | undefined;
    let bestRank = -1;
    for (let at = 0; at < candidates.length; at++) {
      if (!this.mayBeActive(candidates[at]!.sketch)) continue;
      const { when } = candidates[at]!;
      const rank = this.ranks.get(when[0]!);
      if (rank === undefined) continue;
      if (when.length > 1) {
        if (this.allActive(when)) return this.chooseAmongCompounds(candidates);
      } else if (rank >= bestRank) {
        best = candidates[at]!.name;
        bestRank = rank;
      }
    }
    return best;
  }

  private mayBeActive(sketch: number): boolean {
    const { sketches } = this;
    for (let at = 0; at < sketches.length; at++) if (sketches[at] === sketch) return true;
    return false;
  }

  /** Those whose first override may be active, in their order. A list by recipe name has one entry for every recipe. */
  private shortlist(all: readonly Conditional[]): readonly Conditional[] {
    let index = indexes.get(all);
    if (!index) {
      // An index only pays for a list that is asked again.
      indexes.set(all, index === undefined ? null : (index = indexOf(all)));
      if (!index) return all;
    }
    const places: number[] = [];
    for (const sketch of this.sketches) for (const place of index.get(sketch) ?? NO_PLACES) places.push(place);
    if (places.length > 1) places.sort((a, b) => a - b);
    return mapped(places, (at) => all[at]!);
  }

  /**
   * The inherited rule for names with several overrides. OVERRIDES is swept repeatedly; each override strips itself
   * off the candidates that end in it, and the last candidate to be used up wins.
   */
  private chooseAmongCompounds(candidates: readonly Conditional[]): Name | undefined {
    const left = new Map(candidates.filter(({ when }) => this.allActive(when)).map((one) => [one.suffix, one.name]));
    let winner: Name | undefined;
    for (let stripped = true; stripped;) {
      stripped = false;
      for (const override of this.list) {
        const tail = `:${override}`;
        for (const suffix of [...left.keys()].filter((key) => key === override || key.endsWith(tail))) {
          const name = left.get(suffix)!;
          left.delete(suffix);
          if (suffix === override) winner = name;
          else left.set(suffix.replaceAll(tail, ''), name);
          stripped ||= suffix !== override;
        }
      }
    }
    return winner;
  }
}

/** Null hides an older list. */
type Table = NameTable<readonly Conditional[] | null>;

/** The conditional variables of each base name. Unlike values, these are frozen when a datastore is copied. */
export class Conditionals {
  private isShared = false;
  /** The lists that no copy has seen. A recipe may give one name a value for each of a thousand packages. */
  private own: NameTable<Conditional[]> | undefined = undefined;
  /** Some were listed without a name, which then could not be marked as `wasConditional`. */
  hasUnnamed = false;

  constructor(
    private settled: Table = new NameTable(),
    private recent: Table = new NameTable(),
  ) {}

  /** The lists that all copies share, and those that take their place here. */
  get tables(): readonly [settled: Table, recent: Table] {
    return [this.settled, this.recent];
  }

  /** The next write may change the list. */
  of(base: Name): readonly Conditional[] | undefined {
    if (!base.everHadConditionals) return undefined;
    const found = this.recent.get(base);
    return (found === undefined ? this.settled.get(base) : found) ?? undefined;
  }

  replace(base: Name, list: readonly Conditional[] | undefined): void {
    if (this.isShared) {
      this.recent = this.recent.copy();
      this.isShared = false;
    }
    base.hold();
    base.everHadConditionals = true;
    this.recent.set(base, list ?? null);
  }

  /** Its place in the list of its base, or -1. */
  find(wanted: Conditional): number {
    const list = this.of(wanted.base) ?? NOTHING;
    let at = 0;
    while (at < list.length && !list[at]!.isSameAs(wanted)) at++;
    return at < list.length ? at : -1;
  }

  add(added: Conditional): void {
    this.writable(added.base).push(added);
  }

  remove(base: Name, at: number): void {
    this.writable(base).splice(at, 1);
  }

  copy(): Conditionals {
    this.own = undefined;
    const copy = new Conditionals(this.settled, this.recent);
    this.isShared = copy.isShared = true;
    copy.hasUnnamed = this.hasUnnamed;
    return copy;
  }

  /** Makes later copies cheap, at the price of one pass now. */
  settle(): void {
    const settled: Table = new NameTable();
    for (const [base, list] of this.entries()) settled.set(base, list);
    this.settled = settled;
    this.recent = new NameTable();
    this.own = undefined;
    this.isShared = false;
  }

  /** Those that have a list, or had one. */
  bases(): Name[] {
    return this.settled
      .keys()
      .filter((base) => this.recent.get(base) === undefined)
      .concat(this.recent.keys());
  }

  entries(): [Name, readonly Conditional[]][] {
    return this.bases().flatMap((base): [Name, readonly Conditional[]][] => {
      const list = this.of(base);
      return list ? [[base, list]] : [];
    });
  }

  private writable(base: Name): Conditional[] {
    const list = this.of(base);
    const own = this.own?.get(base);
    if (own && own === list) {
      if (own.length >= LONG_LIST) indexes.delete(own);
      return own;
    }
    const fresh = (list ?? NOTHING).slice();
    this.replace(base, fresh);
    (this.own ??= new NameTable()).set(base, fresh);
    return fresh;
  }
}
