/**
 * Text split at its references, once. A template remembers its last few results, so recipes that agree on the inputs
 * share one string, which was scanned and hashed when it was first made.
 */
import { LONGEST_REMEMBERED, MOST_REFERENCES, tooManyReferences } from '../limits.js';
import { NOTHING } from '../lists.js';
import type { Release } from '../release.js';
import { type Name, nameOf } from './name.js';

const REFERENCE = /\$\{([a-zA-Z0-9\-_+./~:]+)\}/;
const REMEMBERED_RESULTS = 4;
const GENERATION_SIZE = 4000;

/** Tells most lists of inputs apart, with no need to fetch the remembered ones from memory. */
function sketchOf(inputs: readonly string[]): number {
  let sketch = 0;
  for (let at = 0; at < inputs.length; at++) sketch = (Math.imul(sketch, 61) + inputs[at]!.length) & 0x3fffffff;
  return sketch;
}

/** Literal text with a hole between each two literals. */
export class Holes<Hole> {
  /** For each result its sketch, its inputs and its output. */
  private readonly results: (number | readonly string[] | Template)[] = NOTHING.slice();
  private made = 0;

  constructor(
    readonly literals: readonly string[],
    readonly holes: readonly Hole[],
  ) {}

  recall(inputs: readonly string[]): Template | undefined {
    const { results } = this;
    const sketch = sketchOf(inputs);
    search: for (let place = 0; place < results.length; place += 3) {
      if ((results[place] as number) - sketch !== 0) continue;
      const known = results[place + 1] as readonly string[];
      for (let at = 0; at < inputs.length; at++) if (known[at] !== inputs[at]) continue search;
      return results[place + 2] as Template;
    }
    return undefined;
  }

  make(inputs: readonly string[]): Template {
    const { results, literals } = this;
    let text = literals[0]!;
    for (let at = 0; at < inputs.length; at++) text += inputs[at]! + literals[at + 1]!;
    const output = templateOf(text);
    if (text.length > LONGEST_REMEMBERED) return output;
    if (results.length < 3 * REMEMBERED_RESULTS) results.push(sketchOf(inputs), inputs, output);
    else {
      // Most results never come up again. Replacing the newest lets them die young, and keeps the others for longer.
      const place = 3 * ((this.made++ >> 3) % REMEMBERED_RESULTS);
      results[place] = sketchOf(inputs);
      results[place + 1] = inputs;
      results[place + 2] = output;
    }
    return output;
  }

  /** The length that `make` would give. */
  measure(inputs: readonly string[]): number {
    let length = 0;
    for (let at = 0; at < inputs.length; at++) length += inputs[at]!.length + this.literals[at]!.length;
    return length;
  }
}

/** Where the `${@` at `start` ends. Braces pair up without nesting and without regard to Python's quotes. */
function endOfExpression(text: string, start: number, lastBrace: number): number {
  let at = start + 3;
  if (lastBrace <= at) return -1;
  do {
    const closing = text[at] === '{' ? text.indexOf('}', at) : at;
    at = (closing < lastBrace ? closing : at) + 1;
  } while (text[at] !== '}');
  return at + 1;
}

function splitAtExpressions(text: string, pairsBraces: boolean): Holes<string> | null {
  const literals = [];
  const codes = [];
  let done = 0;
  let lineEnd = -1;
  let lastBrace = -1;
  for (let start = text.indexOf('${@'); start >= 0;) {
    if (start > lineEnd) {
      lineEnd = text.indexOf('\n', start);
      if (lineEnd < 0) lineEnd = text.length;
      lastBrace = start + text.slice(start, lineEnd).lastIndexOf('}');
    }
    const firstBrace = (): number => (lastBrace > start + 3 ? text.indexOf('}', start + 4) + 1 : -1);
    const end = pairsBraces ? endOfExpression(text, start, lastBrace) : firstBrace();
    const code = end < 0 ? '' : text.slice(start + 3, end - 1);
    // An expression that still holds a reference is left as it stands.
    if (code && !REFERENCE.test(code)) {
      literals.push(text.slice(done, start));
      if (codes.push(code) > MOST_REFERENCES) throw tooManyReferences();
      done = end;
    }
    start = text.indexOf('${@', end < 0 ? start + 3 : end);
  }
  return codes.length ? new Holes([...literals, text.slice(done)], codes) : null;
}

function splitAtReferences(text: string): Holes<Name> | null {
  const parts = text.split(REFERENCE, 2 * MOST_REFERENCES + 2);
  if (parts.length % 2 === 0) throw tooManyReferences();
  if (parts.length === 1) return null;
  const literals = [];
  const names = [];
  for (let at = 0; at < parts.length; at++) {
    if (at % 2) names.push(nameOf(parts[at]!));
    else literals.push(parts[at]!);
  }
  return new Holes(literals, names);
}

/** Closed text holds nothing to expand, and cannot come to when more is put behind it. */
export function isClosed(text: string): boolean {
  return !text.includes('${') && !text.endsWith('$');
}

export class Template {
  private knownReferences: Holes<Name> | null | undefined = undefined;
  private knownExpressions: Holes<string> | null | undefined = undefined;
  private pairsBraces = true;
  private knownPlain: boolean | undefined = undefined;

  constructor(
    readonly text: string,
    /** Whether anything may be left to expand. */
    readonly isOpen: boolean,
  ) {}

  get references(): Holes<Name> | null {
    if (this.knownReferences === undefined) this.knownReferences = splitAtReferences(this.text);
    return this.knownReferences;
  }

  /** With closed text in place of its references, it is closed itself. */
  get isPlain(): boolean {
    return (this.knownPlain ??= ((this.isOpen && this.references?.literals) || [this.text]).every(isClosed));
  }

  expressions({ bracesInInlinePython }: Release): Holes<string> | null {
    if (this.knownExpressions === undefined || this.pairsBraces !== bracesInInlinePython)
      this.knownExpressions = splitAtExpressions(this.text, (this.pairsBraces = bracesInInlinePython));
    return this.knownExpressions;
  }
}

// Two generations bound the table: what was not used during a whole generation is dropped.
let young = new Map<string, Template>();
let old = new Map<string, Template>();

export function templateOf(text: string): Template {
  if (!text.includes('${')) return new Template(text, false);
  if (text.length > LONGEST_REMEMBERED) return new Template(text, true);
  let template = young.get(text);
  if (template) return template;
  template = old.get(text) ?? new Template(text, true);
  if (young.size >= GENERATION_SIZE) [old, young] = [young, new Map()];
  young.set(text, template);
  return template;
}

/** Holds the template that was last expanded for it, which spares a search among all templates. */
export interface TemplateHolder {
  template: Template | undefined;
}

export function templateIn(holder: TemplateHolder, text: string): Template {
  return holder.template?.text === text ? holder.template : (holder.template = templateOf(text));
}
