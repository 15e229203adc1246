/**
 * Python's regular expressions, in which BBMASK, BBFILE_PATTERN, PACKAGES_DYNAMIC and mirrors are written.
 *
 * Two differences remain, both within a repeated group: JavaScript forgets the captures of earlier rounds, and it skips
 * a last round that matches nothing.
 */
import { type Ways, waysOf } from './pattern-cost.js';
import { PatternError, PatternReader } from './pattern-reader.js';
import { parsePattern } from './pattern-syntax.js';
import { type Translation, translatePattern } from './pattern-translation.js';
import { withinTimeLimit } from './time-limit.js';

export { PatternError };

/** A match that is sure to end within this many steps runs unwatched. */
const FEW_STEPS = 1e8;
/** V8 cannot compile much more, and only says so at the first match. */
const LONGEST_PATTERN = 30_000;

export interface PythonPattern {
  /** Whether it matches anywhere, like re.search. */
  search(text: string): boolean;
  /** Whether it matches at the start, like re.match. */
  match(text: string): boolean;
  /** Named groups keep their names. Numbers shift after a possessive, atomic or referred-to group. */
  readonly regexp: RegExp;
}

/** Text, or the number of a group in the translated expression. */
type Piece = string | number;

class Compiled implements PythonPattern {
  readonly regexp: RegExp;
  private readonly anchored: RegExp;
  private readonly translation: Translation;
  private readonly names: ReadonlyMap<string, number>;
  private readonly ways: Ways;

  constructor(private readonly source: string) {
    if (source.length > LONGEST_PATTERN) throw new PatternError(`it is longer than ${LONGEST_PATTERN} characters`);
    const syntax = parsePattern(source);
    this.ways = waysOf(syntax.root);
    this.names = syntax.names;
    this.translation = translatePattern(syntax);
    try {
      this.regexp = new RegExp(this.translation.source, this.translation.flags);
      this.anchored = new RegExp(`^${this.translation.source}`, this.translation.flags);
    } catch {
      throw new PatternError('the expression is too large');
    }
  }

  readonly search = (text: string): boolean => this.watched(text, () => this.regexp.test(text));
  readonly match = (text: string): boolean => this.watched(text, () => this.anchored.test(text));

  watched<Result>(text: string, work: () => Result): Result {
    const refusal = (cause: string): PatternError =>
      new PatternError(`the pattern ${this.source.slice(0, 200)} ${cause}`, undefined, 'Simplify it: (a+)+ means a+.');
    const { factor, power } = this.ways;
    try {
      if (factor * (text.length + 2) ** (power + 1) < FEW_STEPS) return work();
      return withinTimeLimit(work, () => refusal(`backtracks for too long on ${text.slice(0, 200)}`));
    } catch (error) {
      throw error instanceof SyntaxError || error instanceof RangeError ? refusal('is too complex') : error;
    }
  }

  *matches(text: string): Generator<{ index: number; groups: readonly (string | undefined)[] }> {
    const { source, flags } = this.translation;
    const anywhere = new RegExp(source, `${flags}g`);
    for (let found; (found = anywhere.exec(text));) {
      const { index } = found;
      yield { index, groups: found };
      if (found[0]) continue;
      // After an empty match Python looks for a longer one at the same place, where JavaScript would move on.
      const nonEmpty = new RegExp(`(?=(?<$rest>[^]*))${source}(?!\\k<$rest>)`, `${flags}y`);
      nonEmpty.lastIndex = index;
      const longer = nonEmpty.exec(text);
      if (longer) yield { index, groups: longer.toSpliced(1, 1) };
      anywhere.lastIndex = index + (longer?.[0].length ?? ((text.codePointAt(index) ?? 0) > 0xffff ? 2 : 1));
    }
  }

  template(replacement: string): Piece[] {
    const reader = new PatternReader(replacement);
    const pieces: Piece[] = [];
    while (!reader.done) {
      const reference = reader.read(/\\g<([^>]*)>|\\(?![0-7]{3})([1-9]\d?)/y);
      const code = reference ? undefined : reader.commonEscape();
      if (reference) {
        const name = reference[1] ?? reference[2]!;
        const group = this.translation.groups[/^\d+$/.test(name) ? Number(name) : (this.names.get(name) ?? -1)];
        if (group === undefined) throw reader.error(`the replacement refers to "${name}", which is no group`);
        pieces.push(group);
      } else if (code !== undefined) {
        pieces.push(String.fromCharCode(code));
      } else {
        reader.rejectUnknownEscape();
        pieces.push(reader.read(/[^][^\\]*/y)![0]);
      }
    }
    return pieces;
  }
}

const REMEMBERED = 2048;
const recent = new Map<string, Compiled>();

function compiled(source: string): Compiled {
  let pattern = recent.get(source);
  if (!pattern) {
    if (recent.size >= REMEMBERED) recent.clear();
    recent.set(source, (pattern = new Compiled(source)));
  }
  return pattern;
}

/** @throws PatternError, whose message gives the cause and the place but not the expression */
export function compilePythonPattern(source: string): PythonPattern {
  return compiled(source);
}

/** Python's re.sub. A `count` of 0 replaces every match. */
export function substitute(pattern: string, replacement: string, text: string, count = 0): string {
  const expression = compiled(pattern);
  const pieces = expression.template(replacement);
  return expression.watched(text, () => {
    let result = '';
    let copied = 0;
    let left = count || Infinity;
    for (const { index, groups } of expression.matches(text)) {
      if (left-- <= 0) break;
      result += text.slice(copied, index);
      for (const piece of pieces) result += typeof piece === 'string' ? piece : (groups[piece] ?? '');
      copied = index + groups[0]!.length;
    }
    return result + text.slice(copied);
  });
}

/** Python's re.escape. */
export function escapePython(text: string): string {
  return text.replace(/[()[\]{}?*+\-|^$\\.&~# \t-\r]/g, '\\$&');
}
