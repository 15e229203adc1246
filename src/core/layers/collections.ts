/** The layers as BBFILE_COLLECTIONS describes them: their patterns, dependencies and priorities. */
import type { Store } from '../data/store.js';
import { ErrorList, MetadataError } from '../errors.js';
import { dependencyRanges } from '../text/dependency-list.js';
import { compilePythonPattern, PatternError } from '../text/python-pattern.js';
import { versionSatisfies } from '../text/version.js';
import { byCodePoint, words } from '../text/words.js';
import { placeOf, settingOf, wholeNumber } from './settings.js';

export interface Collection {
  readonly name: string;
  /** Empty when the layer holds no recipes. */
  readonly pattern: string;
  readonly priority: number;
}

interface Need {
  readonly name: string;
  /** Why the layer that is there will not do. */
  readonly fault: string | undefined;
}

function needsOf(store: Store, variable: string, present: readonly string[]): Need[] {
  // The glossary also allows name:3, which asks for exactly that version.
  const text = (store.text(variable) ?? '').replace(/(?<=\S):(\d\S*)/g, ' (= $1)');
  try {
    return [...dependencyRanges(text)].map(([name, ranges]) => {
      if (!present.includes(name)) return { name, fault: `needs the layer ${name}, which is not in BBLAYERS` };
      const actual = store.text(`LAYERVERSION_${name}`);
      const unmet = ranges.find(({ operator, version }) => !actual || !versionSatisfies(actual, operator, version));
      const found = actual ? `its version is ${actual}` : `it sets no LAYERVERSION_${name}`;
      return { name, fault: unmet && `needs the layer ${name} at ${unmet.operator} ${unmet.version}, but ${found}` };
    });
  } catch (error) {
    if (error instanceof MetadataError || !(error instanceof Error)) throw error;
    throw new MetadataError(`${variable} is malformed: ${error.message}`, placeOf(store, variable));
  }
}

function patternOf(store: Store, name: string): string {
  const variable = `BBFILE_PATTERN_${name}`;
  const pattern = store.text(variable);
  if (pattern === undefined) throw new MetadataError(`the layer ${name} does not set ${variable}`);
  try {
    compilePythonPattern(pattern);
  } catch (error) {
    if (!(error instanceof PatternError)) throw error;
    throw new MetadataError(`${variable} is no regular expression: ${error.message}`, placeOf(store, variable));
  }
  return pattern;
}

/** A layer that states no priority gets one more than the layers that it builds on. */
export function readCollections(store: Store): Collection[] {
  const names = words(store.text('BBFILE_COLLECTIONS'));
  const priorities = new Map<string, number>();
  const bases = new Map<string, string[]>();
  const errors = [];
  let lowest = 0;
  for (const name of names) {
    const stated = wholeNumber(settingOf(store, `BBFILE_PRIORITY_${name}`));
    if (stated !== undefined && (lowest === 0 || stated < lowest)) lowest = stated;
    if (stated) priorities.set(name, stated);
    const needed = needsOf(store, `LAYERDEPENDS_${name}`, names);
    for (const { fault } of needed) {
      if (fault) errors.push(new MetadataError(`the layer ${name} ${fault}`, placeOf(store, `LAYERDEPENDS_${name}`)));
    }
    const usable = [...needed, ...needsOf(store, `LAYERRECOMMENDS_${name}`, names)].filter(({ fault }) => !fault);
    bases.set(
      name,
      usable.map((need) => need.name),
    );
  }
  if (errors.length) throw new ErrorList(errors);

  const priorityOf = (name: string, path: readonly string[]): number => {
    if (path.includes(name)) {
      const advice = `Set BBFILE_PRIORITY_${name}.`;
      throw new MetadataError(
        `layers without a priority depend on each other: ${[...path, name].join(' -> ')}`,
        undefined,
        advice,
      );
    }
    if (!priorities.has(name)) {
      priorities.set(name, Math.max(lowest, ...bases.get(name)!.map((base) => priorityOf(base, [...path, name]))) + 1);
    }
    return priorities.get(name)!;
  };
  return names.map((name) => ({ name, pattern: patternOf(store, name), priority: priorityOf(name, []) }));
}

/** Finds a file's collection. Patterns are tried in falling order of their text, which puts a nested layer first. */
export function collectionFinder(collections: readonly Collection[]): (file: string) => Collection | undefined {
  const ordered = collections
    .filter(({ pattern }) => pattern)
    .sort((a, b) => byCodePoint(b.pattern, a.pattern))
    .map((collection) => ({ collection, compiled: compilePythonPattern(collection.pattern) }));
  return (file) => ordered.find(({ compiled }) => compiled.match(file))?.collection;
}
