/** Finds where an inline expression was written. The datastore keeps only its code. */
import type { Place } from '../../core/errors.js';
import type { Statement, Syntax } from '../../core/syntax/statement.js';

export interface Written extends Place {
  readonly code: string;
}

interface Index {
  readonly plain: Map<string, Written>;
  /** Those with references, which are filled in before the code runs: the text around the references. */
  readonly open: [literals: string[], Written][];
}

const EXPRESSION = /\$\{@((?:\$?\{[^{}\n]*\}|(?!\$\{@)[^}\n])+)\}/g;
const REFERENCE = /\$\{[^{}]*\}/;
const indexes = new WeakMap<Syntax, Index>();

/** The text that may hold expressions, and the line on which it starts. */
function textOf(statement: Statement): [text: string, line: number] {
  if (statement.kind === 'function') return [statement.body, Number(statement.firstLine) + 1];
  if (statement.kind === 'assign') return [statement.value, statement.line];
  if ('source' in statement) return [statement.source.text, statement.source.line];
  return ['text' in statement ? statement.text : '', statement.line];
}

function indexOf(syntax: Syntax): Index {
  let index = indexes.get(syntax);
  if (index) return index;
  indexes.set(syntax, (index = { plain: new Map(), open: [] }));
  for (const statement of syntax.statements) {
    const [text, first] = textOf(statement);
    for (const match of text.matchAll(EXPRESSION)) {
      const code = match[1]!;
      const written = { code, file: statement.file, line: first + text.slice(0, match.index).split('\n').length - 1 };
      if (REFERENCE.test(code)) index.open.push([code.split(REFERENCE), written]);
      else index.plain.set(code, written);
    }
  }
  return index;
}

function fits(code: string, literals: readonly string[]): boolean {
  let at = 0;
  for (const literal of literals) {
    at = code.indexOf(literal, at);
    if (at < 0) return false;
    at += literal.length;
  }
  return literals.some(Boolean) && code.startsWith(literals[0]!) && code.endsWith(literals.at(-1)!);
}

/** When several of the files hold the same code, the first of them counts. */
export function findExpression(code: string, files: readonly Syntax[]): Written | undefined {
  for (const syntax of files) {
    const written = indexOf(syntax).plain.get(code);
    if (written) return written;
  }
  for (const syntax of files) {
    const match = indexOf(syntax).open.find(([literals]) => fits(code, literals));
    if (match) return match[1];
  }
  return undefined;
}
