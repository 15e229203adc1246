/** Says why a line is no statement. */
import { MetadataError, type Place } from '../errors.js';
import { ASSIGNMENT_HEAD } from './directives.js';

/** What is neither printable ASCII nor a blank. A byte-order mark is a blank to JavaScript only. */
const FOREIGN = /[^\s!-~]|\ufeff/u;
const TYPOGRAPHIC = /[\u00ab\u00bb\u00ad\u00b4\u200b-\u2027\u2032\u2033\u2060\u2212]/;
const CURLY_QUOTE = /[\u00ab\u00bb\u2018-\u201f\u2033][^\u00ab\u00bb\u2018-\u201f\u2033]*$/;
const RECIPE_ONLY = /^(inherit|inherit_defer|addtask|deltask|addhandler|EXPORT_FUNCTIONS|python|def)\s|\(\s*\)\s*\{$/;

/** A statement's lines. All but the last end in a backslash, which its text lacks. */
export interface Span {
  readonly file: string;
  readonly firstLine: number;
  readonly lines: readonly string[];
}

function placeIn({ file, firstLine, lines }: Span, index: number, length: number): Place {
  let at = 0;
  for (; at < lines.length - 1 && index >= lines[at]!.length - 1; at++) index -= Math.max(lines[at]!.length - 1, 0);
  const source = lines[at]!;
  return { file, line: firstLine + at, source, column: index + 1, length: Math.min(length, source.length - index) };
}

function foreignCharacter(text: string, index: number, span: Span): MetadataError {
  const char = String.fromCodePoint(text.codePointAt(index)!);
  const code = `U+${char.codePointAt(0)!.toString(16).toUpperCase().padStart(4, '0')}`;
  const fault = (message: string, advice: string) => new MetadataError(message, placeIn(span, index, 1), advice);
  if (char === '\0') return fault('this statement holds a NUL byte', 'The file is damaged, or partly in UTF-16.');
  if (char === '\ufeff') return fault('a byte-order mark stands in the middle of the file', 'Remove it.');
  if (!TYPOGRAPHIC.test(char))
    return fault(`the character ${code} has no meaning here`, 'Use ASCII outside of values.');
  const advice = 'It was probably pasted from a web page. Use plain ASCII quotes and dashes.';
  return fault(`the typographic character ${code} has no meaning here`, advice);
}

/** Where a character stands that looks right and is not. Any may stand inside a value. */
function findForeign(text: string, valueStart: number | undefined): number {
  if (text.includes('\0')) return text.indexOf('\0');
  if (valueStart === undefined) return text.search(FOREIGN);
  const quote = text[valueStart] ?? '';
  if (quote !== '"' && quote !== "'") return FOREIGN.test(quote) && !/\p{L}/u.test(quote) ? valueStart : -1;
  const afterLast = text.lastIndexOf(quote) + 1;
  if (afterLast === valueStart + 1) return text.search(CURLY_QUOTE);
  return FOREIGN.test(text[afterLast] ?? '') ? afterLast : -1;
}

/** `text` is the statement with its lines joined. */
export function explainSlip(text: string, span: Span, isRecipe: boolean): MetadataError {
  const head = ASSIGNMENT_HEAD.exec(text)?.[0];
  const indent = /^[^\S\ufeff]+/.exec(text)?.[0];
  const foreign = indent ? -1 : findForeign(text, head?.length);
  if (foreign >= 0) return foreignCharacter(text, foreign, span);

  // BitBake names the line on which the statement ends.
  const line = span.firstLine + span.lines.length - 1;
  const at = (index: number, length = 1): Place => {
    const place = placeIn(span, index, length);
    return place.line === line ? place : { file: span.file, line, source: span.lines.at(-1)! };
  };
  if (indent) {
    const advice = 'Only the inside of a function may be indented. Start the line in the first column.';
    const cause = /[\xa0\u2007\u202f]/.test(indent) ? 'starts with a non-breaking space' : 'is indented';
    return new MetadataError(`this statement ${cause}`, at(0, indent.length), advice);
  }
  if (head !== undefined) {
    const rest = text.slice(head.length);
    const quote = /^["']/.exec(rest)?.[0];
    if (!quote) {
      const advice = text.length < 200 ? `Write ${head}"${rest}".` : undefined;
      return new MetadataError('the value has no quotes', at(head.length, rest.length), advice);
    }
    const last = text.lastIndexOf(quote);
    if (last === head.length) {
      const advice = 'Close it, or end the line with a backslash to continue it.';
      return new MetadataError('the value has no closing quote', at(head.length), advice);
    }
    if (last === text.length - 1)
      return new MetadataError('the value holds an unpaired quote', at(head.length, rest.length));
    const advice = /^\s*#/.test(text.slice(last + 1)) ? 'Put the comment on a line of its own.' : undefined;
    return new MetadataError('text follows the closing quote', at(last + 1, text.length - last - 1), advice);
  }
  if (!isRecipe && RECIPE_ONLY.test(text)) {
    const advice = 'Move it to a class, and name the class in INHERIT.';
    return new MetadataError('a .conf file cannot hold this statement', at(0, text.length), advice);
  }
  return new MetadataError('this line is not a statement', at(0, text.length));
}
