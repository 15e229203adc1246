/** Quotes, escapes and expansions within a shell word, delimited as BitBake does it. */
import { Refusal } from './refusal.js';

const DOUBLE_QUOTE = 34;
const DOLLAR = 36;
const SINGLE_QUOTE = 39;
const OPEN_PAREN = 40;
const CLOSE_PAREN = 41;
const BACKSLASH = 92;
const BACKQUOTE = 96;
const OPEN_BRACE = 123;
const CLOSE_BRACE = 125;
const NEWLINE = 10;

function unclosed(text: string, at: number): Refusal {
  const opener = text.slice(at, text[at] === '$' ? at + 2 : at + 1);
  return new Refusal(`this ${opener} is never closed`, at);
}

/**
 * The end of the quotation, escape or expansion that starts at `start`. The offset of each line continuation in it is
 * added to `joins`. Inherited: plain parentheses and braces do not nest, so the first `)` ends a `$(`.
 */
export function endOfQuoted(text: string, start: number, joins: number[]): number {
  // The closer and the opener's offset, for each enclosing construct.
  const outer: number[] = [];
  let closer = -1;
  let opened = start;
  let at = start;
  do {
    if (at >= text.length) throw unclosed(text, opened);
    const here = at++;
    const char = text.charCodeAt(here);
    let awaited = -1;
    if (char === closer) {
      opened = outer.pop()!;
      closer = outer.pop()!;
    } else if (char === DOUBLE_QUOTE || char === BACKQUOTE) {
      awaited = char;
    } else if (char === SINGLE_QUOTE && closer !== DOUBLE_QUOTE) {
      at = text.indexOf("'", at) + 1;
      if (at === 0) throw unclosed(text, here);
    } else if (char === BACKSLASH) {
      if (at === text.length) throw new Refusal('a backslash has nothing to escape', here);
      if (text.charCodeAt(at++) === NEWLINE) joins.push(here);
    } else if (char === DOLLAR) {
      if (at === text.length) throw new Refusal('a word may not end in a bare $; quote it', here);
      const next = text.charCodeAt(at);
      if (next === OPEN_PAREN && text.charCodeAt(at + 1) === OPEN_PAREN) {
        throw new Refusal('arithmetic with $(( )) is not supported; use expr', here);
      }
      awaited = next === OPEN_PAREN ? CLOSE_PAREN : next === OPEN_BRACE ? CLOSE_BRACE : -1;
      if (awaited >= 0 || next === DOLLAR) at++;
    }
    if (awaited >= 0) {
      outer.push(closer, opened);
      closer = awaited;
      opened = here;
    }
  } while (closer >= 0);
  return at;
}

/** A slice of `text` without the line continuations at `joins`. */
export function joined(text: string, start: number, end: number, joins: readonly number[]): string {
  let result = '';
  for (const join of joins) {
    result += text.slice(start, join);
    start = join + 2;
  }
  return result + text.slice(start, end);
}

export interface Substitution {
  readonly script: string;
  readonly offset: number;
}

/** The outermost `$(...)` and backquotes of a word. Those within `${...}` are never seen. */
export function substitutionsIn(word: string, withinDoubleQuotes: boolean): Substitution[] {
  const found: Substitution[] = [];
  let quotedUntil = 0;
  for (let at = 0; at < word.length; ) {
    const char = word.charCodeAt(at);
    const quotes = at >= quotedUntil && (char === SINGLE_QUOTE || char === DOUBLE_QUOTE);
    if (!quotes && char !== DOLLAR && char !== BACKQUOTE && char !== BACKSLASH) {
      at++;
      continue;
    }
    const joins: number[] = [];
    const end = endOfQuoted(word, at, joins);
    const opener = char === BACKQUOTE ? 1 : word.startsWith('$(', at) ? 2 : 0;
    if (opener) found.push({ script: joined(word, at + opener, end - 1, joins), offset: at + opener });
    if (char === DOUBLE_QUOTE && withinDoubleQuotes) {
      quotedUntil = end;
      at++;
    } else {
      at = end;
    }
  }
  return found;
}

const ESCAPABLE: Readonly<Record<string, string>> = { '"': '$\\`"', '`': '$\\`' };

/** A well-formed word without its quotes and escapes, which is how a here-document's last line spells it. */
export function unquoted(word: string): string {
  const closers: string[] = [];
  let result = '';
  for (const [piece] of word.matchAll(/\$[$({]|\\[^']|[^]/g)) {
    const closer = closers.at(-1) ?? '';
    if (closer === '\\') {
      closers.pop();
      result += closers.at(-1)! in ESCAPABLE ? "\\'" : "'";
    } else if (piece === closer) {
      if (!`"'`.includes(closers.pop()!)) result += piece;
    } else if (closer === "'") {
      result += piece;
    } else if (piece === '"' || (piece === "'" && closer !== '"') || piece === '\\') {
      closers.push(piece);
    } else if (piece[0] === '\\') {
      result += (ESCAPABLE[closer]?.includes(piece[1]!) ?? true) ? piece[1] : piece;
    } else {
      if (piece === '`' || piece === '$(' || piece === '${') closers.push({ '`': '`', '$(': ')', '${': '}' }[piece]);
      result += piece;
    }
  }
  return result;
}
