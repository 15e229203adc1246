import { LONGEST_REMEMBERED } from '../limits.js';
import { NOTHING } from '../lists.js';
import type { EditKind } from './name.js';
import type { Template, TemplateHolder } from './template.js';
import { isList, type Value } from './value.js';

export interface Edit {
  readonly kind: EditKind;
  readonly text: Value;
  readonly when: readonly string[];
}

export const NO_EDITS: readonly Edit[] = NOTHING;
/** Flags with this prefix hold the ??= default of the flag named by the rest. */
const WEAK_FLAG = '_defaultval_flag_';

const WEAK_BIT = 1 << 29;

function bitOf(flag: string): number {
  const { length } = flag;
  return length === 0 ? 1 : 1 << ((flag.charCodeAt(0) + 5 * flag.charCodeAt(length >> 1) + 11 * length) % 29);
}

/** The ways to write to a variable. The key is a flag's name, or the shape of an edit. */
export type Write = 'content' | 'weak' | 'edit' | 'dropEdits' | 'flag' | 'dropFlag' | 'nothing';
type EditShape = Pick<Edit, 'kind' | 'when'>;
export type WriteKey = string | EditShape | undefined;

/** A write that a variable has been given, and where it leads once a second recipe has made it. */
class Step {
  result: Variable | undefined = undefined;
  repeats = 0;

  constructor(
    readonly write: Write,
    readonly key: WriteKey,
    readonly value: Value,
    readonly occasion: number,
    public next: Step | undefined,
  ) {}
}

/** The text that a variable's edits made of `base`, while those with a bit in `active` applied. */
export interface Joined {
  readonly base: Value;
  readonly active: number;
  readonly text: string;
}

const MOST_STEPS = 6;
/** A write that comes more often than this in one recipe is likely to come much more often still. */
const USUAL_VARIANTS = 4;
const LONGEST_SHARED_LIST = 64;

function isShareable(value: Value): boolean {
  if (typeof value === 'string') return value.length <= LONGEST_REMEMBERED;
  if (typeof value !== 'object' || value === null) return true;
  return isList(value) && value.length <= LONGEST_SHARED_LIST && value.every((item) => typeof item === 'string');
}

function isSame(a: Value, b: Value): boolean {
  if (a === b) return true;
  if (typeof a !== 'object' || !isList(a) || !isList(b) || a.length !== b.length) return false;
  for (let at = 0; at < a.length; at++) if (a[at] !== b[at]) return false;
  return true;
}

/**
 * All that one layer of a datastore knows under one name. Only its owner may change it; others copy it first.
 *
 * Classes make the same writes in recipe after recipe. Such a write leads to the same ownerless variable each time, so
 * whatever was worked out about that variable serves them all.
 */
export class Variable implements TemplateHolder {
  /** Undefined when never assigned. Null hides the weak default. */
  content: Value | undefined = undefined;
  weak: Value | undefined = undefined;
  edits = NO_EDITS;
  flags: ReadonlyMap<string, Value> | undefined = undefined;
  /** Has the bit of each flag that it ever had. Most flags that are asked for are absent. */
  private flagBits = 0;
  /** The last results of applying `edits`. Handing out the same string again spares comparing it. */
  joined: Joined[] | undefined = undefined;
  /** What the signer made of the flags. A write to them drops it. */
  traits: object | undefined = undefined;
  /** Its flags are known to export it, with nothing to expand. A write to them drops it. */
  isExported = false;
  template: Template | undefined = undefined;
  private ownsFlags = false;
  /** The most recently used comes first. */
  private steps: Step | undefined = undefined;

  constructor(readonly owner: object | undefined) {}

  /** An empty variable is what `unset` leaves, to hide the layers below. */
  get isEmpty(): boolean {
    return !this.hasValueOrFlag && this.edits.length === 0;
  }

  get hasValueOrFlag(): boolean {
    return this.content !== undefined || this.weak !== undefined || Boolean(this.flags?.size);
  }

  /** The value that assignments left, before overrides and edits. */
  assigned(withWeak: boolean): Value {
    return (this.content === undefined && withWeak ? this.weak : this.content) ?? null;
  }

  flag(flag: string, withWeak: boolean): Value {
    const { flags } = this;
    const value = this.flagBits & bitOf(flag) ? flags!.get(flag) : undefined;
    if (value !== undefined || !withWeak || !(this.flagBits & WEAK_BIT)) return value ?? null;
    return flags!.get(weakFlagName(flag)) ?? null;
  }

  /** Whether `publicFlags` would have it. */
  hasFlag(flag: string): boolean {
    const { flags, flagBits } = this;
    return Boolean(
      (flagBits & bitOf(flag) && flags!.has(flag)) || (flagBits & WEAK_BIT && flags!.has(weakFlagName(flag))),
    );
  }

  /** The flags that layers see: weak defaults count, and names that start with `_` or `:` are the engine's. */
  publicFlags(): Map<string, Value> {
    const found = new Map<string, Value>();
    this.flags?.forEach((value, flag, flags) => {
      if (flag[0] !== '_' && flag[0] !== ':') found.set(flag, value);
      else if (flag.startsWith(WEAK_FLAG) && !flags.has(flag.slice(WEAK_FLAG.length)))
        found.set(flag.slice(WEAK_FLAG.length), value);
    });
    return found;
  }

  /** Makes the write in place. */
  take(write: Write, key: WriteKey, value: Value): this {
    this.steps = undefined;
    if (write === 'content') this.content = value;
    else if (write === 'flag') {
      const flag = key as string;
      this.writableFlags().set(flag, value);
      this.flagBits |= bitOf(flag) | (flag[0] === '_' && flag.startsWith(WEAK_FLAG) ? WEAK_BIT : 0);
    } else if (write === 'weak') this.weak = value;
    else if (write === 'dropFlag') {
      const flags = this.writableFlags();
      flags.delete(key as string);
      flags.delete(weakFlagName(key as string));
    } else if (write !== 'nothing') {
      const shape = key as EditShape;
      this.edits = write === 'edit' ? [...this.edits, { kind: shape.kind, text: value, when: shape.when }] : NO_EDITS;
      this.joined = undefined;
    }
    return this;
  }

  /**
   * This variable as it would be after the write. The result is shared if the write was made before on another
   * `occasion` or many times on this one, and belongs to `owner` otherwise.
   */
  after(write: Write, key: WriteKey, value: Value, owner: object, occasion: number): Variable {
    let before: Step | undefined;
    let count = 0;
    for (let step = this.steps; step; before = step, step = step.next) {
      if (step.write === write && isSameKey(step.key, key) && isSame(step.value, value)) {
        if (before) {
          before.next = step.next;
          step.next = this.steps;
          this.steps = step;
        }
        if (step.result) return step.result;
        if (step.occasion === occasion && ++step.repeats < USUAL_VARIANTS)
          return this.copyFor(owner).take(write, key, value);
        return (step.result = this.copyFor(undefined).take(write, key, value));
      }
      if (++count === MOST_STEPS) before!.next = undefined;
    }
    if (isShareable(value)) this.steps = new Step(write, key, value, occasion, this.steps);
    return this.copyFor(owner).take(write, key, value);
  }

  copyFor(owner: object | undefined): Variable {
    const copy = new Variable(owner);
    copy.content = this.content;
    copy.weak = this.weak;
    copy.edits = this.edits;
    copy.flags = this.flags;
    copy.flagBits = this.flagBits;
    copy.traits = this.traits;
    copy.isExported = this.isExported;
    copy.template = this.template;
    this.ownsFlags = false;
    return copy;
  }

  private writableFlags(): Map<string, Value> {
    this.traits = undefined;
    this.isExported = false;
    if (!this.ownsFlags || !this.flags) {
      const flags = new Map<string, Value>();
      // Twice as fast as handing the constructor a Map.
      this.flags?.forEach((value, flag) => flags.set(flag, value));
      this.flags = flags;
      this.ownsFlags = true;
    }
    return this.flags as Map<string, Value>;
  }
}

function isSameKey(a: WriteKey, b: WriteKey): boolean {
  return a === b || (typeof a === 'object' && typeof b === 'object' && a.kind === b.kind && isSame(a.when, b.when));
}

/** What `unset` leaves. */
export const EMPTY = new Variable(undefined);

const weakFlagNames = new Map<string, string>();

export function weakFlagName(flag: string): string {
  let name = weakFlagNames.get(flag);
  if (name === undefined) weakFlagNames.set(flag, (name = WEAK_FLAG + flag));
  return name;
}
