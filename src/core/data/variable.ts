import type { EditKind } from './name.js';
import type { Template } from './template.js';
import type { Value } from './value.js';

export interface Edit {
  readonly kind: EditKind;
  readonly text: Value;
  readonly when: readonly string[];
}

export const NO_EDITS: readonly Edit[] = [];
/** Flags with this prefix hold the ??= default of the flag named by the rest. */
export const WEAK_FLAG = '_defaultval_flag_';

/** All that one layer of a datastore knows under one name. Only its owner may change it; others copy it first. */
export class Variable {
  /** Undefined when never assigned. Null hides the weak default. */
  content: Value | undefined = undefined;
  weak: Value | undefined = undefined;
  edits = NO_EDITS;
  flags: Map<string, Value> | undefined = undefined;
  /** The last result of applying `edits`. Handing out the same string again spares hashing it again. */
  joined: { base: Value; active: number; edits: readonly Edit[]; text: string } | undefined = undefined;
  /** What the signer made of the flags. A write to them drops it. */
  traits: object | undefined = undefined;
  /** That of the text that was last expanded for it, which spares a search among all templates. */
  template: Template | undefined = undefined;
  private ownsFlags = false;

  constructor(readonly owner: object) {}

  copyFor(owner: object): Variable {
    const copy = new Variable(owner);
    copy.content = this.content;
    copy.weak = this.weak;
    copy.edits = this.edits;
    copy.flags = this.flags;
    copy.traits = this.traits;
    this.ownsFlags = false;
    return copy;
  }

  /** An empty variable is what `unset` leaves, to hide the layers below. */
  get isEmpty(): boolean {
    return this.content === undefined && this.weak === undefined && this.edits.length === 0 && !this.flags?.size;
  }

  /** The value that assignments left, before overrides and edits. */
  assigned(withWeak: boolean): Value {
    return (this.content === undefined && withWeak ? this.weak : this.content) ?? null;
  }

  writableFlags(): Map<string, Value> {
    this.traits = undefined;
    if (!this.ownsFlags || !this.flags) {
      const flags = new Map<string, Value>();
      // Twice as fast as handing the constructor a Map.
      this.flags?.forEach((value, flag) => flags.set(flag, value));
      this.flags = flags;
      this.ownsFlags = true;
    }
    return this.flags;
  }

  flag(flag: string, withWeak: boolean): Value {
    const { flags } = this;
    if (!flags) return null;
    const value = flags.get(flag);
    return value !== undefined || !withWeak ? (value ?? null) : (flags.get(weakFlagName(flag)) ?? null);
  }

  /** The flags that layers see: weak defaults count, and names that start with `_` or `:` are the engine's. */
  publicFlags(): Map<string, Value> {
    const found = new Map<string, Value>();
    for (const [flag, value] of this.flags ?? []) {
      if (flag.startsWith(WEAK_FLAG)) {
        const plain = flag.slice(WEAK_FLAG.length);
        if (!this.flags!.has(plain)) found.set(plain, value);
      } else if (flag[0] !== '_' && flag[0] !== ':') found.set(flag, value);
    }
    return found;
  }
}

const weakFlagNames = new Map<string, string>();

export function weakFlagName(flag: string): string {
  let name = weakFlagNames.get(flag);
  if (name === undefined) weakFlagNames.set(flag, (name = WEAK_FLAG + flag));
  return name;
}
