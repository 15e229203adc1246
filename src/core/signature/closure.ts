/**
 * Signing needs to know which references an expansion meets, and never what they come to. Where every reference gives
 * closed text, it meets those that are written and no others, so most variables need not be expanded at all. Inline
 * Python on the way still runs, in the order in which expanding would run it.
 */
import { blame } from '../data/expansion.js';
import type { Name } from '../data/name.js';
import type { Store } from '../data/store.js';
import { isClosed, type Template } from '../data/template.js';
import { LONGEST_VALUE } from '../limits.js';
import { notesOn } from './input.js';

/** In place of the length of closed text. */
const UNSET = -1;
const OPEN = -2;
/** Deeper chains are left to the expander, which knows the limit. */
const DEEPEST = 30;

let rounds = 0;

export class Closure {
  /** Lengths hold for one round, which ends with a write. */
  private round = 0;
  private writes = -1;

  constructor(private readonly store: Store) {}

  /** Whether expanding a plain template would succeed, and meet only the references that are written in it. */
  meetsOnlyItsOwn(template: Template, label: string): boolean {
    return this.fill(template, label, 0) !== OPEN;
  }

  /** An unset variable leaves its reference in the text. Only the readers of that text meet it as a new one. */
  private fill(template: Template, label: string, depth: number): number {
    let total = template.text.length;
    const names = template.isOpen ? template.references!.holes : undefined;
    if (!names) return total;
    if (depth > DEEPEST) return OPEN;
    try {
      for (let at = 0; at < names.length; at++) {
        const name = names[at]!;
        const length = name.text === label ? OPEN : this.lengthOf(name, depth + 1);
        if (length === OPEN || (length === UNSET && depth > 0)) return OPEN;
        total += length;
        if (total > LONGEST_VALUE / 2) return OPEN;
      }
    } catch (error) {
      throw blame(this.store, error, label, template.text);
    }
    return Math.max(total, 0);
  }

  private lengthOf(name: Name, depth: number): number {
    const { store } = this;
    if (this.writes !== store.writes) {
      this.writes = store.writes;
      this.round = ++rounds;
    }
    const notes = notesOn(name);
    if (notes.measuredIn === this.round) return notes.length;
    // A cycle finds it open.
    const round = (notes.measuredIn = this.round);
    notes.length = OPEN;
    const template = store.expander.plainTemplate(name);
    const length = template ? this.fill(template, name.text, depth) : template === null ? UNSET : this.expand(name);
    if (notes.measuredIn === round) notes.length = length;
    return length;
  }

  private expand(name: Name): number {
    const value = this.store.value(name);
    if (value === null) return UNSET;
    return typeof value === 'string' && isClosed(value) ? value.length : OPEN;
  }
}
