/** Variable names are interned, so that what a name's spelling means is worked out once a thread. */
import { MetadataError } from '../errors.js';
import { MOST_OVERRIDES_IN_A_NAME } from '../limits.js';
import { NOTHING, trimmed } from '../lists.js';
import type { Template } from './template.js';
import type { Variable } from './variable.js';

export type EditKind = 'append' | 'prepend' | 'remove';

/** What a name such as FILES:a:append:arm does to its base, FILES:a. */
export interface EditShape {
  readonly base: Name;
  readonly kind: EditKind;
  /** The overrides that must all be active. */
  readonly when: readonly string[];
}

/** A variable such as CC:arm that stands in for its base, CC, while its overrides are active. */
export class Conditional {
  readonly when: readonly string[];

  /** Without `known` its name is BASE:suffix, which is interned only if somebody asks. */
  constructor(
    readonly base: Name,
    private known: Name | undefined,
    /** One override, or several joined by colons. */
    readonly suffix: string,
  ) {
    this.when = suffix.includes(':') ? suffix.split(':') : [suffix];
  }

  get name(): Name {
    return (this.known ??= nameOf(`${this.base.text}:${this.suffix}`));
  }

  /** `other` has the same base. */
  isSameAs(other: Conditional): boolean {
    return (!this.known || !other.known || this.known === other.known) && this.suffix === other.suffix;
  }
}

interface Shape {
  readonly edit: EditShape | undefined;
  readonly conditionals: readonly Conditional[];
  readonly hasOldSyntax: boolean;
}

const PLAIN: Shape = { edit: undefined, conditionals: NOTHING, hasOldSyntax: false };
const MENTIONS_AN_EDIT = /[:_](?:append|prepend|remove)/;

// A capital after the operation, as in A:append:${MACHINE}, makes it a plain name until key expansion renames it.
const EDIT = /^(.*?):(append|prepend|remove)(?::([^A-Z]*))?$/s;
export const OLD_SYNTAX = /_(append|prepend|remove)/;
const STARTS_LIKE_OVERRIDE = /^[a-z0-9]/;
const WITH_ONE_OVERRIDE = /^\w+:[a-z0-9][^:$]*$/;

/** One that is about to be listed for its base. */
export function conditional(base: Name, name: Name, suffix: string): Conditional {
  name.wasConditional = true;
  return new Conditional(base, name, suffix);
}

/** Only for a text that nothing in this thread holds, and that is a plain name with a single override. */
export function unnamedConditional(text: string, checksum: number): Conditional | undefined {
  if (!WITH_ONE_OVERRIDE.test(text) || MENTIONS_AN_EDIT.test(text) || !isUnknown(text, checksum)) return undefined;
  const colon = text.indexOf(':');
  return new Conditional(nameOf(text.slice(0, colon)), undefined, text.slice(colon + 1));
}

function conditionalsOf(name: Name): readonly Conditional[] {
  const found = [];
  const { text } = name;
  for (let colon = text.lastIndexOf(':'); colon > 0; colon = text.lastIndexOf(':', colon - 1)) {
    const suffix = text.slice(colon + 1);
    if (!STARTS_LIKE_OVERRIDE.test(suffix)) break;
    if (found.length === MOST_OVERRIDES_IN_A_NAME) {
      throw new MetadataError(`the name has more than ${MOST_OVERRIDES_IN_A_NAME} overrides`);
    }
    found.push(new Conditional(nameOf(text.slice(0, colon)), name, suffix));
  }
  return trimmed(found);
}

/** FNV-1a, cut to the 30 bits that V8 holds without boxing. */
export function checksumOf(text: string, start = 0, end = text.length): number {
  let sum = 0x811c9dc5 | 0;
  for (let at = start; at < end; at++) sum = Math.imul(sum ^ text.charCodeAt(at), 0x01000193);
  return (sum ^ (sum >>> 30)) & 0x3fffffff;
}

const NAMES_BETWEEN_LOOKS = 4000;
const names = new Map<string, Name>();
const fading = new Map<string, WeakRef<Name>>();
let lookAt = NAMES_BETWEEN_LOOKS;
/** Goes with the next full collection, before which a sweep would find nothing to drop. */
let canary = new WeakRef({});
let newcomers: Name[] | undefined;
let serials = 0;
/** A bit for the checksum of each name. Where it is clear, there is no need to search. */
const sieve = new Int32Array(1 << 16);
let firstHoldsOfCalled = 0;
let disturbances = 0;

export function mayBeKnown(checksum: number): boolean {
  return (sieve[(checksum >>> 5) & 0xffff]! & (1 << checksum)) !== 0;
}

function addToSieve({ checksum }: Name): void {
  sieve[(checksum >>> 5) & 0xffff]! |= 1 << checksum;
}

/** Goes up when a datastore is first given a name that was marked as `isCalled`. */
export function countOfLateDefinitions(): number {
  return firstHoldsOfCalled;
}

/** Goes up when a name that was marked as `isReliedOn` ceases to be `isUndisturbed`. */
export function countOfDisturbances(): number {
  return disturbances;
}

/**
 * V8 keeps a longer piece of a string as a view, which holds on to the whole and is slow to compare. Joining copies.
 */
export function detached(text: string): string {
  return text.length < 13 ? text : [text[0], text.slice(1)].join('');
}

export class Name {
  // What every lookup needs comes first, so that it lies together in memory.
  readonly text: string;
  /** Its place in a NameTable. */
  readonly scatter = Math.imul(++serials, 0x9e3779b1) >>> 7;
  /** How many parents the deepest datastore had that ever held this name. Lookups pass over deeper ones. */
  deepest = -1;
  /** The table of a datastore without a parent, and its variable there, which spares most lookups a search. */
  root: object | undefined = undefined;
  inRoot: Variable | undefined = undefined;
  /** Whether any datastore ever had a conditional value for it. */
  everHadConditionals = false;
  /** The last recording that saw this name; see Reads. */
  seenBy = 0;
  /** A short stand-in for the name in the parse cache. Two names that share one only cause a needless parse. */
  readonly checksum: number;
  /** What signing keeps about it. */
  notes: object | undefined = undefined;

  private knownShape: Shape | undefined = undefined;
  /** The name holds a reference, so key expansion may rename it. */
  readonly isComputed: boolean;
  /** For key expansion. */
  template: Template | undefined = undefined;
  /** The list of renamed variables that it is known not to be in. */
  notRenamedIn: object | undefined = undefined;
  /** What the host's Holder keeps about it. */
  toldFor: object | undefined = undefined;
  /** Where writes start from in a datastore that lacks it. Null after the first such write, which may be the last. */
  blank: Variable | null | undefined = undefined;
  /** Whether it ever was the conditional value of another name. */
  wasConditional = false;
  /** Signing met a call of it, and relies on no datastore holding it. */
  isCalled = false;
  /** Signing relies on its staying undisturbed. */
  isReliedOn = false;
  /** The list of library functions that it was last looked for in, and whether it was there. */
  library: object | undefined = undefined;
  isInLibrary = false;
  private knownReference: string | undefined = undefined;
  private flagNames: Map<string, Name> | undefined = undefined;

  /** Only `nameOf` gives names that a datastore can use. */
  constructor(text: string) {
    this.text = detached(text);
    this.checksum = checksumOf(this.text);
    this.isComputed = text.includes('${');
  }

  get shape(): Shape {
    return (this.knownShape ??= this.analyse());
  }

  /** The text ${NAME}, which is what a reference to an unset variable expands to. */
  get reference(): string {
    return (this.knownReference ??= `\${${this.text}}`);
  }

  /** The name up to its first colon. */
  get stem(): string {
    const { text } = this;
    const colon = this.shape === PLAIN ? -1 : text.indexOf(':');
    return colon < 0 ? text : text.slice(0, colon);
  }

  get wasEverHeld(): boolean {
    return this.deepest >= 0 || this.everHadConditionals;
  }

  /** No copy of a datastore ever gave it anything of its own, and no override bears on it. */
  get isUndisturbed(): boolean {
    return this.deepest <= 0 && !this.everHadConditionals;
  }

  disturb(): void {
    this.hold();
    this.deepest = Math.max(this.deepest, 1);
  }

  /** Comes before `deepest` or `everHadConditionals` is raised. */
  hold(): void {
    if (this.isReliedOn && this.isUndisturbed) disturbances++;
    if (this.isCalled && !this.wasEverHeld) firstHoldsOfCalled++;
  }

  /** The name NAME[flag]. */
  withFlag(flag: string): Name {
    this.flagNames ??= new Map();
    let found = this.flagNames.get(flag);
    if (!found) this.flagNames.set(flag, (found = nameOf(`${this.text}[${flag}]`)));
    return found;
  }

  private analyse(): Shape {
    const { text } = this;
    if (!MENTIONS_AN_EDIT.test(text))
      return text.includes(':') ? { edit: undefined, conditionals: conditionalsOf(this), hasOldSyntax: false } : PLAIN;
    const [, base, kind, when] = EDIT.exec(text) ?? [];
    return {
      edit:
        base === undefined
          ? undefined
          : { base: nameOf(base), kind: kind as EditKind, when: when ? when.split(':') : [] },
      conditionals: conditionalsOf(this),
      hasOldSyntax: !text.startsWith('__anon_') && OLD_SYNTAX.test(text),
    };
  }
}

/** Undefined for a name that nothing in this thread holds, so that no datastore can have it. */
export function knownName(text: string): Name | undefined {
  let name = names.get(text);
  if (name || fading.size === 0 || !mayBeKnown(checksumOf(text))) return name;
  name = fading.get(text)?.deref();
  if (name) names.set(name.text, name);
  return name;
}

/** Whether `knownName` would find nothing. With the checksum at hand, that seldom takes a search. */
export function isUnknown(text: string, checksum: number): boolean {
  return !mayBeKnown(checksum) || !knownName(text);
}

export function nameOf(text: string): Name {
  let name = knownName(text);
  if (name) return name;
  name = new Name(text);
  names.set(name.text, name);
  addToSieve(name);
  newcomers?.push(name);
  return name;
}

/** Each recipe brings hundreds of names of its own. Those that `work` adds last only while something holds them. */
export function withPassingNames<Result>(work: () => Result): Result {
  const added: Name[] = (newcomers = []);
  try {
    return work();
  } finally {
    newcomers = undefined;
    for (const name of added) {
      names.delete(name.text);
      fading.set(name.text, new WeakRef(name));
    }
    if (fading.size > lookAt) {
      if (!canary.deref()) sweep();
      lookAt = fading.size + NAMES_BETWEEN_LOOKS;
    }
  }
}

function sweep(): void {
  canary = new WeakRef({});
  sieve.fill(0);
  names.forEach(addToSieve);
  fading.forEach((held, text) => {
    const name = held.deref();
    if (name) addToSieve(name);
    else fading.delete(text);
  });
}
