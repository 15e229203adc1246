/** A map keyed by names. Lookups are the parser's most frequent step, and this takes a third of a Map's time. */
import type { Name } from './name.js';

const blanks = new Map<number, undefined[]>();

/** Copying an array is several times quicker than filling one. */
function blank(length: number): undefined[] {
  if (!blanks.has(length)) blanks.set(length, Array.from({ length }));
  return blanks.get(length)!.slice();
}

export class NameTable<Item> {
  /** Open addressing: each name is followed by its item. */
  private slots: (Name | Item | undefined)[] = blank(32);
  private order: Name[] = [];
  private hasGaps = false;

  get(name: Name): Item | undefined {
    return this.slots[this.find(name) + 1] as Item | undefined;
  }

  /** Undefined removes the item. */
  set(name: Name, item: Item | undefined): void {
    const at = this.find(name);
    const { slots } = this;
    slots[at + 1] = item;
    if (item === undefined) this.hasGaps = true;
    if (slots[at] !== undefined) return;
    slots[at] = name;
    if (3 * this.order.push(name) > slots.length) this.grow();
  }

  /** In the order in which they were first set. */
  keys(): Name[] {
    return this.hasGaps ? this.order.filter((name) => this.get(name) !== undefined) : this.order.slice();
  }

  copy(): NameTable<Item> {
    const copy = new NameTable<Item>();
    copy.slots = this.slots.slice();
    copy.order = this.order.slice();
    copy.hasGaps = this.hasGaps;
    return copy;
  }

  private find(name: Name): number {
    const { slots } = this;
    const mask = slots.length - 2;
    let at = name.scatter & mask;
    for (let found; (found = slots[at]) !== name && found !== undefined;) at = (at + 2) & mask;
    return at;
  }

  private grow(): void {
    const old = this.slots;
    this.slots = blank((old.length < 2048 ? 8 : 2) * old.length);
    const { slots } = this;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from] === undefined) continue;
      const at = this.find(old[from] as Name);
      slots[at] = old[from];
      slots[at + 1] = old[from + 1];
    }
  }
}
