/** A datastore written as shell code: the output of `-e`, and the run scripts of tasks. */
import { ExpansionError, isMetadataFailure } from '../errors.js';
import type { Release } from '../release.js';
import { commandsIn } from '../signature/shell/commands.js';
import { byCodePoint, sorted, words } from '../text/words.js';
import type { Change } from './history.js';
import { isExported, isSwitchedOn, keysOf, namesWithExportFlags } from './keys.js';
import { type Name, nameOf } from './name.js';
import type { Store } from './store.js';
import { isTruthy, type Value } from './value.js';

const NO_SHELL_NAME = /[-.{}+]/;

function isFunction(store: Store, name: Name): boolean {
  return isTruthy(store.rawFlag(name, 'func'));
}

function isPythonFunction(store: Store, name: Name): boolean {
  return isFunction(store, name) && isTruthy(store.rawFlag(name, 'python'));
}

function visible(names: Name[]): Name[] {
  return names.filter(({ text }) => !text.startsWith('__')).sort((a, b) => byCodePoint(a.text, b.text));
}

/** A variable's own operations, followed by those on its conditional values. */
export function changesOf(store: Store, name: Name): Change[] {
  store.host.reads?.noteWhole(name);
  const changes = [...(store.history?.of(name.text) ?? [])];
  for (const { name: conditional, suffix } of store.conditionalsOf(name) ?? []) {
    for (const change of store.history?.of(conditional.text) ?? []) {
      if (!change.flag || change.flag[0] === '_') changes.push({ ...change, op: `override[${suffix}]:${change.op}` });
    }
  }
  return changes;
}

function showHistory(store: Store, name: Name, raw: Value): string {
  const show = (value: Value): string => store.show(value) ?? 'None';
  const changes = changesOf(store, name);
  const before = `#   "${show(raw).replaceAll('\n', '\n#')}"\n`;
  if (changes.length === 0) return `#\n# $${name.text}\n#   [no history recorded]\n#\n${before}`;
  let text = `#\n# $${name.text}${changes.length > 1 ? ` [${changes.length} operations]` : ''}\n`;
  for (const { op, file, line, func, flag, detail } of changes) {
    text += `#   ${op} ${file}:${line}${func ? ` [${func}]` : ''}\n`;
    text += `#     ${flag ? `[${flag}] ` : ''}"${show(detail).replaceAll('\n', '\n#     ')}"\n`;
  }
  return changes.length > 1 ? `${text}# pre-expansion value:\n${before}` : text;
}

/** In BitBake's layout, to the letter, so that the two engines' listings can be compared with diff. */
function showFailure(name: Name, error: Error): string {
  if (!(error instanceof ExpansionError)) return `# expansion of ${name.text} failed: ${error.message}\n`;
  const head = `# expansion of ${name.text} failed in ${error.variable}, at ${error.expression}`;
  const chain = `The variable dependency chain for the failure is: ${error.chain.join(' -> ')}`;
  return `${head} which triggered exception ${error.cause.message}\n${chain}\n`;
}

/** BitBake's script fails here too, by running the message's second line as a command. */
function failScript(name: Name, error: Error): string {
  const text = showFailure(name, error);
  if (text.indexOf('\n') === text.length - 1) return text;
  return `printf %s '${text.slice('# '.length).replaceAll("'", `'\\''`)}' >&2\nfalse\n`;
}

/** Backslashes are left alone, which layers rely on. */
function quote(text: string, { backquotesEscaped }: Release): string {
  return `"${text.replace(backquotesEscaped ? /["`$]/g : /["$]/g, '\\$&').replaceAll('\n', ' \\\n')}"`;
}

/** One variable or shell function. `all` includes what is not exported, and puts the history first. */
export function showVariable(store: Store, name: Name, all: boolean, onFailure = showFailure): string {
  if (isPythonFunction(store, name)) return '';
  const isShell = isFunction(store, name);
  const exported = isSwitchedOn(store, name, 'export');
  const withdrawn = isSwitchedOn(store, name, 'unexport');
  if (!all && !exported && !withdrawn && !isShell) return '';
  let value;
  try {
    value = store.show(store.value(name));
  } catch (error) {
    if (!isMetadataFailure(error)) throw error;
    return onFailure(name, error);
  }
  if (!all && NO_SHELL_NAME.test(name.text)) return '';
  const history = all ? showHistory(store, name, store.raw(name)) : '';
  const spelled = store.expand(name.text);
  if (withdrawn) return `${history}unset ${spelled}\n`;
  if (value === undefined) return history;
  if (spelled.startsWith('BASH_FUNC_')) {
    const imported = spelled.slice('BASH_FUNC_'.length, -2);
    return `${history}${imported}() ${value.slice(3)}\nexport -f ${imported}\n\n`;
  }
  if (!isShell) return `${history}${exported ? 'export ' : ''}${spelled}=${quote(value, store.release)}\n`;
  const [line, file] = ['lineno', 'filename'].map((flag) => store.show(store.rawFlag(name, flag)) ?? 'None');
  let end = value.length;
  while (value[end - 1] === '\n') end--;
  return `${history}# line: ${line}, file: ${file}\n${spelled}() {\n${value.slice(0, end)}\n}\n\n`;
}

/** Variables first, then shell functions. */
export function showEnvironment(store: Store, all: boolean): string {
  const names = visible(keysOf(store));
  const variables = names.filter((name) => !isFunction(store, name)).map((name) => showVariable(store, name, all));
  const functions = names.filter((name) => isFunction(store, name)).map((name) => showVariable(store, name, false));
  return variables.join('') + functions.join('');
}

/** The whole output of `-e`. The included files are those of the configuration. */
export function showEverything(store: Store, configuration: Store): string {
  const inclusions = configuration.history?.inclusions ?? [];
  const tree = inclusions.map(({ file, depth }, at) => {
    const hasChildren = (inclusions[at + 1]?.depth ?? 0) > depth;
    return `# ${'  '.repeat(depth)}${file}${hasChildren ? ' includes:' : ''}\n`;
  });
  const python = sorted(
    keysOf(store)
      .filter((name) => isPythonFunction(store, name))
      .map(({ text }) => text),
  ).map((name) => `\npython ${name} () {\n${store.rawText(name) ?? 'None'}}\n\n`);
  return `#\n# INCLUDE HISTORY:\n#\n${tree.join('')}${showEnvironment(store, true)}\n${python.join('')}`;
}

/** The functions that `first` reaches, itself included, in the order in which they are found. */
function reachedFunctions(store: Store, first: Name, isPython: boolean): Name[] {
  const reached = new Set([first]);
  for (const name of reached) {
    const calls = isPython
      ? store.host.python.analyse(store.rawText(name.text) ?? '').calls.map(({ text }) => text)
      : commandsIn(store.text(name.text) ?? '', store.release.quotedSubstitutions);
    for (const callee of sorted([...calls, ...words(store.flagText(name.text, 'vardeps'))]).map(nameOf)) {
      if (isFunction(store, callee) && isPythonFunction(store, callee) === isPython) reached.add(callee);
    }
  }
  return [...reached];
}

/** The exported variables, a shell function, and the functions that it calls. */
export function showShellFunction(store: Store, name: Name): string {
  const variables = visible(namesWithExportFlags(store)).filter((one) => !isFunction(store, one));
  const show = (one: Name): string => showVariable(store, one, false, failScript);
  return `${variables.map(show).join('')}\n${reachedFunctions(store, name, false).map(show).join('')}`;
}

/** A Python function with the functions that it calls. It is a record for people; the task does not run from it. */
export function showPythonFunction(store: Store, name: Name): string {
  const texts = reachedFunctions(store, name, true).map(({ text }) => {
    const body = store.rawText(text) ?? '';
    return `${(body.startsWith('def') ? body : `def ${text}(d):\n${body}`).trim()}\n\n`;
  });
  return [texts[0], `${name.text}(d)\n\n`, ...texts.slice(1)].join('');
}

/** The middle of a shell function's run script. The shell sets PWD for itself. */
export function showScript(store: Store, name: Name): string {
  store.deleteFlag(nameOf('PWD'), 'export');
  return showShellFunction(store, name);
}

/**
 * A function's text for its run script, before its folders are made and its locks taken. Null for a shell function that
 * has any, since its inline Python may look at them.
 */
export function showScriptAhead(store: Store, name: Name, hasOwnFolders: boolean): string | null {
  const has = (flag: string): boolean => isTruthy(store.rawFlag(name, flag));
  if (!store.rawText(name.text)) return null;
  if (has('python')) return showPythonFunction(store, name);
  return hasOwnFolders || ['dirs', 'cleandirs', 'lockfiles'].some(has) ? null : showScript(store, name);
}

export function exportedNames(store: Store): Name[] {
  return visible(namesWithExportFlags(store)).filter((name) => isExported(store, name));
}
