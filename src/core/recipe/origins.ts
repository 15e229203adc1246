/** Finds the line behind a failed expansion. Datastores keep no lines unless asked to, so the files are searched. */
import type { ExpansionError, Place } from '../errors.js';
import type { Files } from '../files.js';
import { parseFile } from '../syntax/parser.js';
import type { Statement } from '../syntax/statement.js';
import { BASE_FILE_LIST, FILE_LIST } from './reader.js';

function statementsOf(file: string, files: Files): readonly Statement[] {
  try {
    return files.kind(file) === 'file' ? parseFile(files.read(file), file).statements : [];
  } catch {
    // The list also names whatever Python marked as a dependency.
    return [];
  }
}

/** The label that expansions give to what the statement sets, and the text that it gives it. */
function settingOf(statement: Statement): [label: string, text: string] | undefined {
  if (statement.kind === 'function') return [statement.name.text, statement.body];
  if (statement.kind !== 'assign') return undefined;
  const { name, flag, value } = statement;
  return [flag === undefined ? name.text : `${name.text}[${flag}]`, value];
}

/** The last statement that gave the innermost variable a part of the failed text. */
export function originOf({ chain: [label], expression, store }: ExpansionError, files: Files): Place | undefined {
  if (label === undefined) return undefined;
  const writers = [...store.list(BASE_FILE_LIST), ...store.list(FILE_LIST)]
    .flatMap((file) => statementsOf(file, files))
    .flatMap((statement) => {
      const [target = '', text = ''] = settingOf(statement) ?? [];
      return (target === label || target.startsWith(`${label}:`)) && text.includes('${') ? [{ statement, text }] : [];
    })
    .reverse();
  // The failed text may have had its references replaced already.
  const holds = (text: string): boolean => {
    let at = 0;
    for (const piece of text.split(/\$\{[\w+./~:-]+\}/)) if (at >= 0) at = expression.indexOf(piece, at);
    return at >= 0;
  };
  const exact = writers.find(({ text }) => expression.includes(text));
  const { statement } = exact ?? writers.find(({ text }) => holds(text)) ?? {};
  if (!statement) return undefined;
  return { file: statement.file, line: statement.kind === 'function' ? Number(statement.firstLine) : statement.line };
}
