/** Variable names are interned, so that what a name's spelling means is worked out once a thread. */
import { MetadataError } from '../errors.js';
import { MOST_OVERRIDES_IN_A_NAME } from '../limits.js';

export type EditKind = 'append' | 'prepend' | 'remove';

/** What a name such as FILES:a:append:arm does to its base, FILES:a. */
export interface EditShape {
  readonly base: Name;
  readonly kind: EditKind;
  /** The overrides that must all be active. */
  readonly when: readonly string[];
}

/** A variable such as CC:arm that stands in for its base, CC, while its overrides are active. */
export interface Conditional {
  readonly base: Name;
  readonly name: Name;
  /** One override, or several joined by colons. */
  readonly suffix: string;
  readonly when: readonly string[];
}

interface Shape {
  readonly edit: EditShape | undefined;
  readonly conditionals: readonly Conditional[];
  /** The name up to its first colon. */
  readonly stem: string;
  readonly hasOldSyntax: boolean;
}

// A capital after the operation, as in A:append:${MACHINE}, makes it a plain name until key expansion renames it.
const EDIT = /^(.*?):(append|prepend|remove)(?::([^A-Z]*))?$/s;
export const OLD_SYNTAX = /_(append|prepend|remove)/;
const STARTS_LIKE_OVERRIDE = /^[a-z0-9]/;

export function conditional(base: Name, name: Name, suffix: string): Conditional {
  return { base, name, suffix, when: suffix.split(':') };
}

function conditionalsOf(name: Name): Conditional[] {
  const found = [];
  const { text } = name;
  for (let colon = text.lastIndexOf(':'); colon > 0; colon = text.lastIndexOf(':', colon - 1)) {
    const suffix = text.slice(colon + 1);
    if (!STARTS_LIKE_OVERRIDE.test(suffix)) break;
    if (found.length === MOST_OVERRIDES_IN_A_NAME) {
      throw new MetadataError(`the name has more than ${MOST_OVERRIDES_IN_A_NAME} overrides`);
    }
    found.push(conditional(nameOf(text.slice(0, colon)), name, suffix));
  }
  return found;
}

/** FNV-1a, cut to the 30 bits that V8 holds without boxing. */
export function checksumOf(text: string): number {
  let sum = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) sum = Math.imul(sum ^ text.charCodeAt(at), 0x01000193);
  return (sum ^ (sum >>> 30)) & 0x3fffffff;
}

const FIRST_SWEEP = 20_000;
const names = new Map<string, Name>();
const fading = new Map<string, WeakRef<Name>>();
let sweepAt = FIRST_SWEEP;
let newcomers: Name[] | undefined;
let serials = 0;

export class Name {
  /** The name holds a reference, so key expansion may rename it. */
  readonly isComputed: boolean;
  /** The last recording that saw this name; see Reads. */
  seenBy = 0;
  /** How many names were made before it. */
  readonly serial = serials++;
  /** Its place in a NameTable. */
  readonly scatter = Math.imul(serials, 0x9e3779b1) >>> 7;
  /** How many parents the deepest datastore had that ever held this name. Lookups pass over deeper ones. */
  deepest = -1;
  /** Whether any datastore ever had a conditional value for it. */
  everHadConditionals = false;
  /** What signing keeps about it. */
  notes: object | undefined = undefined;
  /** The list of library functions that it was last looked for in, and whether it was there. */
  library: object | undefined = undefined;
  isInLibrary = false;
  private knownShape: Shape | undefined = undefined;
  private knownReference: string | undefined = undefined;
  private knownChecksum = 0;
  private flagNames: Map<string, Name> | undefined = undefined;

  readonly text: string;

  /** Only `nameOf` gives names that a datastore can use. */
  constructor(text: string) {
    // V8 keeps a longer piece of a string as a view, which holds on to the whole and is slow to compare. Joining copies.
    this.text = text.length < 13 ? text : [text[0], text.slice(1)].join('');
    this.isComputed = text.includes('${');
  }

  get shape(): Shape {
    return (this.knownShape ??= this.analyse());
  }

  /** The text ${NAME}, which is what a reference to an unset variable expands to. */
  get reference(): string {
    return (this.knownReference ??= `\${${this.text}}`);
  }

  /** A short stand-in for the name in the parse cache. Two names that share one only cause a needless parse. */
  get checksum(): number {
    return (this.knownChecksum ||= checksumOf(this.text));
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
    const [, base, kind, when] = (text.includes(':') && EDIT.exec(text)) || [];
    return {
      edit:
        base === undefined
          ? undefined
          : { base: nameOf(base), kind: kind as EditKind, when: when ? when.split(':') : [] },
      conditionals: conditionalsOf(this),
      stem: text.includes(':') ? text.slice(0, text.indexOf(':')) : text,
      hasOldSyntax: !text.startsWith('__anon_') && OLD_SYNTAX.test(text),
    };
  }
}

/** Undefined for a name that nothing in this thread holds, so that no datastore can have it. */
export function knownName(text: string): Name | undefined {
  let name = names.get(text);
  if (name || fading.size === 0) return name;
  name = fading.get(text)?.deref();
  if (name) names.set(name.text, name);
  return name;
}

export function nameOf(text: string): Name {
  let name = knownName(text);
  if (name) return name;
  name = new Name(text);
  names.set(name.text, name);
  newcomers?.push(name);
  return name;
}

export function countOfNames(): number {
  return serials;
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
    if (fading.size > sweepAt) {
      for (const [text, held] of fading) if (!held.deref()) fading.delete(text);
      sweepAt = 2 * fading.size + FIRST_SWEEP;
    }
  }
}
