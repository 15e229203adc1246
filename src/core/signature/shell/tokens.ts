/** Cuts a script into the tokens that BitBake's shell parser would see. */
import { endOfQuoted, joined, substitutionsIn, unquoted } from './quoting.js';
import { Refusal } from './refusal.js';

const KEYWORDS = 'if then elif else fi for in while until do done case esac { } !'.split(' ');

/** Keywords and control operators are their own kind. */
export type Kind =
  | ('word' | 'assignment' | 'descriptor' | 'redirect' | 'here' | 'delimiter' | 'newline' | 'end')
  | ('if' | 'then' | 'elif' | 'else' | 'fi' | 'for' | 'in' | 'while' | 'until' | 'do' | 'done' | 'case' | 'esac')
  | ('{' | '}' | '!' | '(' | ')' | '|' | '||' | '&' | '&&' | ';' | ';;');

export interface Token {
  kind: Kind;
  readonly text: string;
  readonly offset: number;
  /** False when the word certainly holds no command and no fault, which spares a second look at most words. */
  readonly suspect: boolean;
}

const RESERVED = new Map([...KEYWORDS, '|', ';', '&'].map((text) => [text, text as Kind]));
const OPERATORS = new Map<string, Kind>([
  ...['(', ')', '|', '||', '&', '&&', ';', ';;'].map((text) => [text, text as Kind] as const),
  ...['<', '>', '>>', '<&', '>&', '<>', '>|'].map((text) => [text, 'redirect'] as const),
  ['<<', 'here'],
  ['<<-', 'here'],
]);

const PLAIN = 0;
const BLANK = 1;
const OPERATOR = 2;
const NEWLINE = 3;
const QUOTE = 4;
const CLASSES = new Uint8Array(128);
for (const [chars, group] of [[' \t', BLANK], ['&|;<>()', OPERATOR], ['\n', NEWLINE], ['\\\'"`$', QUOTE]] as const) {
  for (const char of chars) CLASSES[char.charCodeAt(0)] = group;
}

function classAt(script: string, at: number): number {
  const char = script.charCodeAt(at);
  return char < 128 ? CLASSES[char]! : PLAIN;
}

/** Inherited: a keyword is one wherever it stands, and only a script's very last word can be an assignment. */
function kindOfWord(text: string, following: string | undefined): Kind {
  if (following === undefined && /^\w+=/.test(text)) return 'assignment';
  if ((following === '<' || following === '>') && /^\p{Nd}+\n?$/u.test(text)) return 'descriptor';
  return (text.length <= 5 && RESERVED.get(text)) || 'word';
}

class Scanner {
  private at = 0;
  private readonly joins: number[] = [];
  private readonly tokens: Token[] = [];
  /** The tokens since the first `<<` of this line, which wait for the documents that go between them. */
  private held: Token[] = [];
  private sinceHead = Infinity;

  constructor(private readonly script: string) {}

  scan(): Token[] {
    const { script } = this;
    while (this.at < script.length) {
      const group = classAt(script, this.at);
      if (group === BLANK) this.at++;
      else if (group === NEWLINE) this.endLine();
      else if (group === OPERATOR) this.operator();
      else if (script[this.at] === '#') this.comment();
      else this.word();
    }
    if (this.held[0]) throw new Refusal('this here-document has no text', this.held[0].offset);
    this.emit({ kind: 'end', text: '', offset: Math.max(script.length - 1, 0), suspect: false });
    return this.tokens;
  }

  private comment(): void {
    const end = this.script.indexOf('\n', this.at);
    if (end < 0 && this.at + 1 < this.script.length) {
      throw new Refusal('a comment must be followed by a line break, also within $( ) or backquotes', this.at);
    }
    this.at = end < 0 ? this.script.length : end;
  }

  private operator(): void {
    const { script, at } = this;
    let length = 1;
    while (classAt(script, at + length) === OPERATOR || script[at + length] === '-') {
      if (!OPERATORS.has(script.slice(at, at + length + 1))) break;
      length++;
    }
    const text = script.slice(at, at + length);
    this.at += length;
    this.add({ kind: OPERATORS.get(text)!, text, offset: at, suspect: false });
  }

  private word(): void {
    const { script, joins, at: offset } = this;
    if (script.startsWith('\\\n', offset)) {
      this.at += 2;
      return;
    }
    let at = offset;
    let quoted = false;
    while (at < script.length) {
      const group = classAt(script, at);
      if (group === PLAIN) at++;
      else if (group !== QUOTE) break;
      else {
        at = endOfQuoted(script, at, joins);
        quoted = true;
      }
    }
    this.at = at;
    const text = joined(script, offset, at, joins);
    const suspect = quoted && (joins.length > 0 || text.includes('$(') || text.includes('`') || text.endsWith('$'));
    if (joins.length > 0) joins.length = 0;
    this.add({ kind: kindOfWord(text, script[at]), text, offset, suspect });
  }

  private add(token: Token): void {
    if (token.kind === 'here' || this.held.length > 0) this.held.push(token);
    else this.emit(token);
  }

  private endLine(): void {
    this.add({ kind: 'newline', text: '\n', offset: this.at++, suspect: false });
    if (this.held.length === 0) return;
    const line = this.held;
    this.held = [];
    for (let index = 0; index < line.length; index++) {
      const token = line[index]!;
      this.emit(token);
      if (token.kind === 'here') this.document(token, line[++index]!);
    }
  }

  /** Emits the delimiter and then the document's text as one word, unless it is empty. */
  private document(operator: Token, name: Token): void {
    const { script, at: start } = this;
    const delimiter = name.kind === 'newline' || OPERATORS.has(name.text) ? '' : this.delimiter(name);
    if (!delimiter) throw new Refusal(`${operator.text} must be followed by a delimiter`, operator.offset);
    if (start >= script.length) throw new Refusal('this here-document has no text', operator.offset);
    const trimmed = (text: string) => (operator.text === '<<-' ? text.replace(/^\t+/, '') : text);
    let end = start;
    while (end < script.length) {
      const lineEnd = endOfDocumentLine(script, end);
      this.at = lineEnd + 1;
      if (trimmed(script.slice(end, lineEnd)) === delimiter) break;
      end = this.at;
    }
    this.emit({ ...name, kind: 'delimiter' });
    const text = trimmed(script.slice(start, end));
    if (text) this.emit({ kind: kindOfWord(text, delimiter), text, offset: start, suspect: false });
  }

  private delimiter(name: Token): string {
    try {
      substitutionsIn(name.text, false);
    } catch (error) {
      throw error instanceof Refusal ? new Refusal(error.message, name.offset) : error;
    }
    return unquoted(name.text);
  }

  /** `in` is a keyword only as the second token after `for` or `case`, even where those are mere arguments. */
  private emit(token: Token): void {
    this.sinceHead++;
    if (token.kind === 'for' || token.kind === 'case') this.sinceHead = 0;
    else if (token.kind === 'in' && this.sinceHead !== 2) token.kind = 'word';
    this.tokens.push(token);
  }
}

/** Inherited: a backslash continues a line even in a document whose delimiter is quoted. */
function endOfDocumentLine(script: string, start: number): number {
  for (let end = script.indexOf('\n', start); end >= 0; end = script.indexOf('\n', end + 1)) {
    let backslashes = 0;
    while (script[end - 1 - backslashes] === '\\') backslashes++;
    if (backslashes % 2 === 0) return end;
  }
  return script.length;
}

/** The last token is always of kind `end`. */
export function tokensOf(script: string): Token[] {
  return new Scanner(script).scan();
}
