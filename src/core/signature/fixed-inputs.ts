/**
 * Half of all inputs are functions and flags that every recipe leaves as the configuration has them. While no recipe in
 * this thread has written to any name behind such an input, there is no need to read anything.
 */
import { countOfDisturbances, countOfLateDefinitions, type Name } from '../data/name.js';
import { asWhole } from '../data/reads.js';
import type { Store } from '../data/store.js';
import { mapped, NOTHING } from '../lists.js';
import type { Input, Notes } from './input.js';
import type { Premises } from './premises.js';

/** The state of the world under which fixed inputs hold. */
interface Era {
  readonly rules: object;
  readonly writes: number;
  readonly lateDefinitions: number;
}

const eras = new WeakMap<Store, Era>();

function isUndisturbed(name: Name): boolean {
  return name.isUndisturbed;
}

export class FixedInputs {
  private readonly root: Store;
  private era: Era | undefined;

  constructor(
    private readonly store: Store,
    private readonly rules: object,
  ) {
    let root = store;
    while (root.parent) root = root.parent;
    this.root = root;
    this.era = eras.get(root);
  }

  find(notes: Notes): Input | undefined {
    if (notes.fixedIn !== this.currentEra()) return undefined;
    if (notes.disturbances !== countOfDisturbances()) {
      if (!notes.fixedNames.every(isUndisturbed)) return (notes.fixedIn = undefined);
      notes.disturbances = countOfDisturbances();
    }
    const { reads } = this.store.host;
    if (reads && notes.notedIn !== reads.id) {
      notes.notedIn = reads.id;
      const checksums = notes.fixedReads;
      for (let at = 0; at < checksums.length; at++) reads.noteChecksum(checksums[at]!);
    }
    return notes.fixed;
  }

  /** `subject` is the variable that was read for the input, with nothing to expand. */
  offer(notes: Notes, input: Input, subject: Name | undefined, premises: Premises | undefined): void {
    // Most names that come up for the first time are made from the recipe's own, and never come up again.
    if (notes.uses === 0 || !this.store.host.reuse || (subject && !subject.isUndisturbed)) return;
    if (premises && (!premises.isComplete || premises.tests.length)) return;
    const called = premises?.calls.filter((call) => typeof call !== 'boolean') ?? [];
    const names = subject ? [...called, subject] : called;
    if (!names.every(isUndisturbed)) return;
    for (const name of names) name.isReliedOn = true;
    notes.fixed = input;
    notes.fixedIn = this.currentEra();
    notes.disturbances = countOfDisturbances();
    notes.fixedNames = names;
    notes.fixedBy = premises;
    const checksums = [...mapped(called, ({ checksum }) => asWhole(checksum)), ...(premises?.foreignCalls ?? NOTHING)];
    if (subject) checksums.push(subject.checksum);
    notes.fixedReads = checksums.slice();
  }

  private currentEra(): Era {
    const { era, root, rules } = this;
    const lateDefinitions = countOfLateDefinitions();
    if (era?.rules === rules && era.writes === root.writes && era.lateDefinitions === lateDefinitions) return era;
    eras.set(root, (this.era = { rules, writes: root.writes, lateDefinitions }));
    return this.era;
  }
}
