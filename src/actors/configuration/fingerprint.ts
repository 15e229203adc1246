/** A digest for each name of a configuration, which tells the parse cache exactly what an edit changed. */
import { nameOf } from '../../core/data/name.js';
import type { PackedVariable, Snapshot } from '../../core/data/snapshot.js';
import type { Store } from '../../core/data/store.js';
import { Foreign } from '../../core/data/value.js';
import { ANONYMOUS_LIST } from '../../core/recipe/definitions.js';
import { BASE_FILE_LIST, DEFERRED_LIST } from '../../core/recipe/reader.js';
import { sorted, words } from '../../core/text/words.js';
import { contentState, digestOf, withoutLineNumbers } from '../file-state.js';
import type { Evaluator } from '../python/evaluator.js';
import { inEnvironment, LINE_NUMBERS } from '../python/questions.js';

export type Fingerprint = Record<string, string>;

export interface ConfigurationState {
  readonly fingerprint: Fingerprint;
  /**
   * The same for BB_HASHCONFIG_IGNORE_VARS. A change of these alone has nothing parsed again, but BitBake takes it up
   * with the next change of anything else. A new layer relies on that for its BBPATH.
   */
  readonly ignoredPrint: Fingerprint;
  /** Values that the fingerprint ignores, and that explain why a cached hash no longer comes out. */
  readonly ignoredValues: Record<string, string>;
}

/** Stands for all that every recipe depends on: Python code, handlers, and the lists that finalising walks. */
export const EVERY_RECIPE = nameOf('<every recipe>');
/** Stands for the set of names, which a recipe reads by listing the keys. */
export const KEY_LIST = nameOf('<keys>');
/** These say when and how a command ran, and every recipe touches some of them. */
const INCIDENTAL = new Set(['DATE', 'TIME', 'BBINCLUDED', 'BB_CMDLINE', BASE_FILE_LIST]);

export function fingerprintOf(evaluator: Evaluator, store: Store, snapshot: Snapshot): ConfigurationState {
  const ignored = new Set([...words(store.text('BB_HASHCONFIG_IGNORE_VARS')), BASE_FILE_LIST, 'BB_CMDLINE']);
  const excludedFlags = words(store.text('BB_SIGNATURE_EXCLUDE_FLAGS'));
  const hashesLines = excludedFlags.length > 0 && !excludedFlags.includes('lineno');
  const conditionals = new Map(snapshot.conditionals);
  const lines: unknown[] = [];

  const describe = ({ name, content, weak, edits, flags }: PackedVariable): string => {
    // The place of an inherit_defer serves only for errors, and moves with every comment above it.
    if (name === DEFERRED_LIST && Array.isArray(content))
      content = content.map((entry) => (Array.isArray(entry) ? entry[0]! : entry));
    const line = flags?.find(([flag]) => flag === 'lineno');
    if (line) lines.push(name, line[1]);
    const kept = line && !hashesLines ? flags!.filter((flag) => flag !== line) : flags;
    const text = JSON.stringify([content === undefined ? [] : [content], weak, edits, kept, conditionals.get(name)]);
    if (!text.includes('"truthy":')) return text;
    // Which object a variable holds is told by how it prints.
    return text.replace(/\{"id":(\d+),"truthy":\w+\}/g, (_, id: string) => store.show(new Foreign(Number(id), true))!);
  };

  const fingerprint: Fingerprint = Object.create(null) as Fingerprint;
  const ignoredPrint: Fingerprint = Object.create(null) as Fingerprint;
  const printOf = (name: string): Fingerprint => (ignored.has(name) ? ignoredPrint : fingerprint);
  for (const variable of snapshot.variables) {
    const { name } = variable;
    const isLeftOut =
      name === ANONYMOUS_LIST || name.startsWith('__anon_') || (ignored.has(name) && INCIDENTAL.has(name));
    if (!isLeftOut) printOf(name)[name] = digestOf(describe(variable));
  }
  // A name that has only conditional values is no key until one of them is active, so these lists leave it out.
  const keyLists = [fingerprint, ignoredPrint].map((print) => digestOf(sorted(Object.keys(print)).join(' ')));
  for (const [name, list] of conditionals) printOf(name)[name] ??= digestOf(JSON.stringify(list));

  const keys = sorted(Object.keys(fingerprint));
  [fingerprint[KEY_LIST.text], ignoredPrint[KEY_LIST.text]] = keyLists as [string, string];
  ignoredPrint[EVERY_RECIPE.text] = digestOf(sorted(snapshot.exported.filter((name) => ignored.has(name))).join(' '));
  const libraries = evaluator.python.python('convect.inputs.describe_libraries');
  const [modules, moduleData, environment] = libraries as [string[], string, Record<string, string>];
  for (const [name, value] of Object.entries(environment)) printOf(name)[inEnvironment(name)] = digestOf(value);
  ignoredPrint[inEnvironment('')] = digestOf(sorted(Object.keys(environment)).join(' '));
  fingerprint[LINE_NUMBERS.text] = digestOf(JSON.stringify(lines));
  fingerprint[EVERY_RECIPE.text] = digestOf(
    JSON.stringify([
      keys.filter((key) => key.includes('${')),
      sorted(snapshot.exported.filter((name) => !ignored.has(name))),
      sorted(snapshot.overrideInputs),
      snapshot.filters,
      snapshot.renamed,
      snapshot.handlers.map(({ text, mask }) => [text, mask]),
      store.list(ANONYMOUS_LIST).map((name) => withoutLineNumbers(store.rawText(name) ?? '')),
      evaluator.python.definedTexts().map(withoutLineNumbers),
      evaluator.signaturePolicy,
      modules.map((file) => [file, contentState(file)]),
      moduleData,
    ]),
  );
  // Only times and dates are kept: the others include proxy settings, which may hold passwords.
  const clockLike = snapshot.variables.filter(
    ({ name, content }) => ignored.has(name) && /^[\d\s:./T-]+$/.test(String(content)),
  );
  return {
    fingerprint,
    ignoredPrint,
    ignoredValues: Object.fromEntries(clockLike.map(({ name, content }) => [name, String(content)])),
  };
}
