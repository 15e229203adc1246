/** The statements that fit on one logical line. */
import { nameOf } from '../data/name.js';
import { BLANK, words } from '../text/words.js';
import type { Operator, Statement, TaskLists } from './statement.js';

const S = `[${BLANK}]`;
const NAME = '[a-zA-Z0-9\\-_+.${}/~]';
const FLAG = '[a-zA-Z0-9\\-_+.][a-zA-Z0-9\\-_+.@/]*';
export const ASSIGNMENT_HEAD = new RegExp(
  `^(export${S}+)?((?:${NAME}|:)+?)(?:\\[(${FLAG})\\])?(${S}*)(:=|\\?\\?=|\\?=|\\+=|=\\+|=\\.|\\.=|=)(${S}*)`,
);
const NO_NAME = new RegExp(`^(export${S}+)?([:+.]|\\?\\??)?=`);
const EXPORT = new RegExp(`^export${S}+(${NAME}+)$`);
const UNSET = new RegExp(`^unset${S}+(${NAME}+)(?:\\[(${FLAG})\\])?$`);
const KEYWORD = new RegExp(`^([a-z_]+|EXPORT_FUNCTIONS)${S}+(.+)$`, 's');

/** The text between the outer quotes. Quotes inside need no escape, but a single one more is taken for a slip. */
function quotedValue(text: string): string | undefined {
  const quote = text[0];
  if ((quote !== '"' && quote !== "'") || text.length < 2 || !text.endsWith(quote)) return undefined;
  const value = text.slice(1, -1);
  const inner = value.indexOf(quote);
  return inner >= 0 && inner === value.lastIndexOf(quote) ? undefined : value;
}

function listsByWords(text: string): TaskLists {
  const lists = { names: [] as string[], before: [] as string[], after: [] as string[] };
  let current = lists.names;
  for (const word of words(text)) {
    if ((word === 'before' || word === 'after') && lists.names.length) current = lists[word];
    else current.push(word);
  }
  return lists;
}

/**
 * Inherited: a keyword counts only between two plain spaces, so after a tab it is the name of one more task. And where
 * a keyword comes back after the other one, the names on either side of that grow together.
 */
function listsBySpaces(text: string): TaskLists {
  const listOf = (keyword: string, other: string): string[] => {
    const runs = text.split(other).map((run) => (run.includes(keyword) ? run.slice(run.indexOf(keyword)) : ''));
    return words(runs.map((run) => run.replaceAll(keyword, ' ').slice(1)).join(''));
  };
  const names = words(text.split(' before ', 1)[0]!.split(' after ', 1)[0]);
  return { names, before: listOf(' before ', ' after '), after: listOf(' after ', ' before ') };
}

/**
 * Inherited from the older releases: the name ends at anything but a letter, a digit or _, and unless a keyword comes
 * next the rest is ignored. A list runs up to the last place where the other keyword is spelled, even within a name.
 */
function listsByPosition(text: string): TaskLists | undefined {
  const name = /^[\p{L}\p{N}_]+/u.exec(text)?.[0];
  if (!name) return undefined;
  const lists = { names: [name], before: [] as string[], after: [] as string[] };
  for (let rest = text.slice(name.length).trimStart(); /^(before|after)/.test(rest);) {
    const [keyword, other] = rest[0] === 'b' ? (['before', 'after'] as const) : (['after', 'before'] as const);
    const end = rest.lastIndexOf(other);
    lists[keyword] = words(rest.slice(keyword.length, end < 0 ? undefined : end));
    rest = end < 0 ? '' : rest.slice(end);
  }
  return lists;
}

function addtask(text: string, withComment: string, file: string, line: number, warnings: string[]): Statement {
  const lists = listsBySpaces(text);
  if (JSON.stringify(lists) !== JSON.stringify(listsByWords(text))) {
    const advice = 'write before and after once each, with a plain space on either side and a task after them';
    warnings.push(`${file}:${line}: this addtask does not mean what it seems to; ${advice}`);
  }
  return { file, line, kind: 'addtask', ...lists, older: listsByPosition(withComment) ?? lists };
}

function recipeDirective(
  keyword: string,
  text: string,
  file: string,
  line: number,
  warnings: string[],
): Statement | undefined {
  const uncommented = text.split('#', 1)[0]!;
  switch (keyword) {
    case 'inherit':
    case 'inherit_defer':
      return { file, line, kind: keyword, text };
    case 'addhandler':
    case 'EXPORT_FUNCTIONS':
      return { file, line, kind: keyword, names: words(text) };
    case 'addtask':
      return uncommented ? addtask(uncommented, text, file, line, warnings) : undefined;
    case 'deltask':
      return uncommented ? { file, line, kind: keyword, text: uncommented, withComment: text } : undefined;
    default:
      return undefined;
  }
}

function commonDirective(keyword: string, text: string, file: string, line: number): Statement | undefined {
  if (keyword === 'include' || keyword === 'require' || keyword === 'include_all') {
    return { file, line, kind: keyword, text };
  }
  // The first operand is an expression that may hold blanks, so the others are counted from the end.
  const parts = words(text);
  if (keyword === 'addpylib' && parts.length >= 2) {
    return { file, line, kind: keyword, folder: parts.slice(0, -1).join(' '), namespace: parts.at(-1)! };
  }
  if (keyword === 'addfragments' && parts.length >= 3) return { file, line, kind: keyword, operands: parts };
  return undefined;
}

/** Undefined when the line is no statement. */
export function parseDirective(
  text: string,
  file: string,
  line: number,
  isRecipe: boolean,
  warnings: string[],
): Statement | undefined {
  const [, keyword = '', operand = ''] = KEYWORD.exec(text) ?? [];
  const directive = isRecipe ? recipeDirective(keyword, operand, file, line, warnings) : undefined;
  if (directive) return directive;

  const head = ASSIGNMENT_HEAD.exec(text);
  const value = head ? quotedValue(text.slice(head[0].length)) : undefined;
  if (head && value !== undefined) {
    const [, exported, name, flag, blankBefore, sign, blankAfter] = head;
    const operator = sign as Operator;
    if (!blankBefore || !blankAfter)
      warnings.push(`${file}:${line}: put a blank on each side of ${operator} in: ${text}`);
    const isNameless = NO_NAME.test(text);
    return {
      file,
      line,
      kind: 'assign',
      name: nameOf(name!),
      flag,
      operator,
      value,
      exported: exported !== undefined,
      isNameless,
    };
  }
  const [, exportedName] = EXPORT.exec(text) ?? [];
  if (exportedName) return { file, line, kind: 'export', name: nameOf(exportedName) };
  const [, unsetName, flag] = UNSET.exec(text) ?? [];
  if (unsetName) return { file, line, kind: 'unset', name: nameOf(unsetName), flag };
  return commonDirective(keyword, operand, file, line);
}
