/** addfragments: configuration fragments that layers offer and a build switches on by name. */
import { nameOf } from '../data/name.js';
import type { Store } from '../data/store.js';
import { MetadataError, type Place } from '../errors.js';
import { Level } from '../log.js';
import type { Reader } from '../recipe/reader.js';
import type { StatementOf } from '../syntax/statement.js';
import { joinPath } from '../text/paths.js';
import { compilePythonPattern } from '../text/python-pattern.js';
import { words } from '../text/words.js';

/** The collection with the longest pattern that matches, so that a nested layer wins. */
function collectionOf(store: Store, path: string): string | undefined {
  return words(store.text('BBFILE_COLLECTIONS'))
    .map((name) => ({ name, pattern: store.text(`BBFILE_PATTERN_${name}`) ?? '' }))
    .sort((a, b) => b.pattern.length - a.pattern.length)
    .find(({ pattern }) => pattern && compilePythonPattern(pattern).match(path))?.name;
}

interface Operands extends Place {
  readonly folder: string;
  /** These three name variables. */
  readonly listed: string;
  readonly described: string;
  readonly builtIn: string | undefined;
}

/** The folder is an expression that may hold blanks, so the others are counted from the end. */
function operandsOf(store: Store, { file, line, operands }: StatementOf<'addfragments'>): Operands {
  const count = store.release.builtInFragments ? 3 : 2;
  if (operands.length <= count) {
    const advice =
      'It takes a folder, and the variables that list the fragments, their descriptions and the built-in ones.';
    throw new MetadataError('addfragments lacks its fourth word', undefined, advice);
  }
  const [listed, described, builtIn] = operands.slice(-count) as [string, string, string?];
  return { file, line, folder: operands.slice(0, -count).join(' '), listed, described, builtIn };
}

function setBuiltIn(store: Store, statement: Operands, fragment: string, variable: string): void {
  if (store.raw(nameOf(variable), false) !== null) {
    const advice = `Remove the assignment, or run: bitbake-config-build disable-fragment ${fragment}`;
    throw new MetadataError(`the fragment ${fragment} sets ${variable}, which is assigned already`, undefined, advice);
  }
  const value = fragment.slice(fragment.indexOf('/') + 1);
  const { file, line } =
    store.history?.of(statement.listed).findLast(({ detail }) => String(detail).includes(fragment)) ?? statement;
  store.assign(nameOf(variable), value, {
    file,
    line,
    detail: `${value} (${statement.listed} contains "${fragment}")`,
  });
}

export function addFragments(reader: Reader, store: Store, written: StatementOf<'addfragments'>): void {
  const statement = operandsOf(store, written);
  if (store.text('_BB_SKIP_FRAGMENTS') === '1') return;
  const fragments = words(store.text(statement.listed));
  const layers = words(store.text('BBLAYERS'));
  const described = words(store.text(statement.described));
  const builtIn = new Map(
    words(statement.builtIn && store.text(statement.builtIn)).map((entry) => entry.split(':', 2) as [string, string]),
  );
  for (const prefix of builtIn.keys()) {
    const rivals = fragments.filter((fragment) => fragment.startsWith(`${prefix}/`));
    if (rivals.length > 1)
      store.host.log(Level.warn, `${statement.listed} chooses ${prefix} twice: ${rivals.join(' ')}`);
  }
  for (const fragment of fragments) {
    const [, prefix, name] = /^([^/]*)\/(.*)$/.exec(fragment) ?? [];
    if (prefix === undefined)
      throw new MetadataError(`${statement.listed} holds "${fragment}", which is not LAYER/NAME`);
    const variable = builtIn.get(prefix);
    if (variable) {
      setBuiltIn(store, statement, fragment, variable);
      continue;
    }
    const file = layers
      .map((layer) => joinPath(layer, store.expand(`${statement.folder}/${name}.conf`)))
      .find((path) => reader.files.kind(path) === 'file' && collectionOf(store, path) === prefix);
    if (!file) throw new MetadataError(`no layer has the fragment ${fragment}; the layers are ${layers.join(' ')}`);
    reader.include(store, statement, file, true);
    for (const about of described) {
      store.setFlag(nameOf(about), fragment, store.value(nameOf(about)));
      store.set(about, null);
    }
  }
}
