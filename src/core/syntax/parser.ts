/** Splits a file into statements. It carries on after an error, so that one run reports them all. */
import { nameOf } from '../data/name.js';
import { ErrorList, MetadataError } from '../errors.js';
import { BLANK } from '../text/words.js';
import { decode, garbledLine } from './decode.js';
import { parseDirective } from './directives.js';
import { explainSlip } from './slips.js';
import type { Statement, Syntax } from './statement.js';

const S = `[${BLANK}]`;
const FUNCTION_HEAD = new RegExp(
  `^((?:(?:python(?=${S}|\\()|fakeroot(?=${S}))${S}*(?!${S}))*)([\\p{L}\\p{N}_.\\-+{}$:]+)?${S}*\\(${S}*\\)${S}*\\{$`,
  'u',
);
const DEF_HEAD = new RegExp(`^def${S}+([\\p{L}\\p{N}_]+)`, 'u');
const CONTINUES_DEF = new RegExp(`^(${S}|#|$)`);
const MOST_ERRORS = 20;
/** No real line comes near it, and on millions of characters the two patterns above would run out of stack. */
const LONGEST_HEAD = 100_000;

/** The faults of one file or of several. `statements` are the sound ones, which may lead to further files. */
export class SyntaxErrors extends ErrorList {
  constructor(
    errors: readonly MetadataError[],
    readonly statements: readonly Statement[] = [],
  ) {
    super(errors);
  }
}

export class UnclosedFunction extends MetadataError {}

class Parser {
  readonly statements: Statement[] = [];
  readonly warnings: string[] = [];
  readonly spacing: string[] = [];
  readonly errors: MetadataError[] = [];
  /** How many lines have been taken, which is also the number of the last one. */
  private line = 0;

  constructor(
    private readonly lines: readonly string[],
    private readonly file: string,
    private readonly isRecipe: boolean,
  ) {}

  run(): void {
    const { file, lines, isRecipe } = this;
    while (this.line < lines.length && this.errors.length < MOST_ERRORS) {
      const start = this.line;
      const text = this.logicalLine();
      if (text === '' || text[0] === '#') continue;
      if (isRecipe && (this.takeFunction(text) || this.takeDef(text))) continue;
      const statement = parseDirective(text, file, this.line, isRecipe, this.spacing);
      // Only a value can hold a NUL, which no name of a file or a task can.
      if (statement && (statement.kind === 'assign' || !text.includes('\0'))) this.statements.push(statement);
      else {
        const span = { file, firstLine: start + 1, lines: lines.slice(start, this.line) };
        this.errors.push(explainSlip(text, span, isRecipe));
      }
    }
  }

  private fail(message: string, line: number, advice: string): void {
    this.errors.push(new MetadataError(message, { file: this.file, line, source: this.lines[line - 1] }, advice));
  }

  /** Joins lines that end in a backslash. Gives '' after an error. */
  private logicalLine(): string {
    let last = this.lines[this.line++]!;
    const isComment = last[0] === '#';
    let text = '';
    while (last.endsWith('\\')) {
      // Inherited: in a .conf file, each empty line that follows uses up one more of the backslashes.
      while (!this.isRecipe && !isComment && last.endsWith('\\\\') && this.lines[this.line] === '') {
        last = last.slice(0, -1);
        this.line++;
      }
      text += last.slice(0, -1);
      if (this.line === this.lines.length) {
        if (!this.isRecipe && !isComment) return text;
        this.fail('the file ends after a backslash', this.line, 'Remove the backslash.');
        return '';
      }
      last = this.lines[this.line++]!;
      if (isComment && last[0] !== '#') {
        this.fail(
          'a backslash continues this comment onto a line that is none',
          this.line - 1,
          'Comment out both or neither.',
        );
        return '';
      }
      if (!isComment && last[0] === '#' && this.isRecipe) {
        this.fail('a comment stands in the middle of a continued statement', this.line, 'Move it above the statement.');
        while (this.lines[this.line - 1]!.endsWith('\\') && this.line < this.lines.length) this.line++;
        return '';
      }
    }
    return text + last;
  }

  private warnOfTabs(from: number, to: number): void {
    for (let index = from; index < to; index++) {
      if (!/^ *\t/.test(this.lines[index]!)) continue;
      this.warnings.push(`${this.file}:${index + 1}: Python is indented with a tab here; use four spaces`);
    }
  }

  private takeFunction(text: string): boolean {
    const head = text.endsWith('{') && text.length < LONGEST_HEAD ? FUNCTION_HEAD.exec(text) : null;
    if (!head) return false;
    const [, keywords = '', written = '__anonymous'] = head;
    const { file, line: start } = this;
    const end = this.lines.indexOf('}', start);
    if (end < 0) {
      const place = { file, line: start, source: this.lines[start - 1] };
      const advice = 'End it with a } alone in the first column.';
      this.errors.push(new UnclosedFunction(`the function ${written} is never closed`, place, advice));
      this.line = this.lines.length;
      return true;
    }
    const line = (this.line = end + 1);
    const body = [...this.lines.slice(start, end), ''].join('\n');
    const python = keywords.includes('python') || written === '__anonymous';
    const firstLine = String(start);
    if (python) this.warnOfTabs(start, end);
    if (written === '__anonymous') {
      const name = `__anon_${line}_${file.replace(/[^\p{L}\p{N}_]/gu, '_')}`;
      const source = { name, text: `def ${name}(d):\n${body}`, file, line: start };
      this.statements.push({ file, line, kind: 'anonymous', name: nameOf(name), source, firstLine });
    } else {
      const fakeroot = keywords.includes('fakeroot');
      this.statements.push({ file, line, kind: 'function', name: nameOf(written), body, firstLine, python, fakeroot });
    }
    return true;
  }

  /** A def runs on to the next line that starts in the first column and is no comment. */
  private takeDef(head: string): boolean {
    const name = head.includes(':') ? DEF_HEAD.exec(head.slice(0, LONGEST_HEAD))?.[1] : undefined;
    if (!name) return false;
    const { file, lines, line: start } = this;
    while (this.line < lines.length && CONTINUES_DEF.test(lines[this.line]!)) this.line++;
    this.warnOfTabs(start, this.line);
    const source = { name, text: [head, ...lines.slice(start, this.line)].join('\n'), file, line: start };
    this.statements.push({
      file,
      line: this.line,
      kind: 'def',
      name: nameOf(name),
      source,
      firstLine: String(start - 1),
    });
    return true;
  }
}

export function parseFile(bytes: Uint8Array, file: string): Syntax {
  const { lines, garbled } = decode(bytes, file);
  const parser = new Parser(lines, file, !file.endsWith('.conf'));
  parser.run();
  if (parser.errors.length || garbled.length) {
    const undecoded = garbled.slice(0, MOST_ERRORS).map((line) => garbledLine(bytes, file, line, lines[line - 1]!));
    const others = parser.errors.filter(({ place }) => !garbled.includes(place!.line));
    const errors = [...undecoded, ...others].sort((a, b) => a.place!.line - b.place!.line);
    throw new SyntaxErrors(errors.slice(0, MOST_ERRORS), parser.statements);
  }
  return { statements: parser.statements, warnings: parser.warnings, spacing: parser.spacing };
}
