/** Says why a line is no statement. */
import { MetadataError, type Place } from '../errors.js';
import { ASSIGNMENT_HEAD } from './directives.js';

const PASTED = /[\u2018\u2019\u201c\u201d\u201e\u00ab\u00bb\u2013\u2014\u200b\ufeff]/;
const RECIPE_ONLY = /^(inherit|inherit_defer|addtask|deltask|addhandler|EXPORT_FUNCTIONS|python|def)\s|\(\s*\)\s*\{$/;

/** `text` is the logical line, and `source` the line of the file on which it ends. */
export function explainSlip(
  text: string,
  file: string,
  line: number,
  source: string,
  isRecipe: boolean,
): MetadataError {
  const offset = text.length - source.length;
  const at = (index: number, length = 1): Place =>
    index >= offset ? { file, line, source, column: index - offset + 1, length } : { file, line, source };

  const head = ASSIGNMENT_HEAD.exec(text)?.[0];
  const rest = head === undefined ? '' : text.slice(head.length);
  const pasted = PASTED.exec(text);
  if (pasted && !(/^["']/.test(rest) && pasted.index < text.length - 1)) {
    const code = `U+${pasted[0].charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`;
    const advice = 'It was probably pasted from a web page. Use plain ASCII quotes and dashes.';
    return new MetadataError(`the typographic character ${code} has no meaning here`, at(pasted.index), advice);
  }
  const indent = /^\s+/.exec(text)?.[0];
  if (indent) {
    const advice = 'Only the inside of a function may be indented. Start the line in the first column.';
    const cause = indent.includes('\xa0') ? 'starts with a non-breaking space' : 'is indented';
    return new MetadataError(`this statement ${cause}`, at(0, indent.length), advice);
  }
  if (head !== undefined) {
    const quote = /^["']/.exec(rest)?.[0];
    if (!quote)
      return new MetadataError('the value has no quotes', at(head.length, rest.length), `Write ${head}"${rest}".`);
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
