/** A recipe for tests of sources: variables in a map, with flags written as `NAME[flag]`, and the release in CONVECT_FOLLOW. */
import { readFileSync, statSync } from 'node:fs';
import type { Variables } from '../../../src/core/data/variables.js';
import { followRelease } from '../../../src/core/layers/following.js';
import type { Recipe } from '../../../src/core/sources/source.js';

export type Values = Record<string, string | undefined>;

export function variables(values: Values): Variables {
  const expand = (text: string): string => text.replace(/\$\{(\w+)\}/g, (whole, name) => get(name) ?? whole);
  const get = (name: string) => values[name] && expand(values[name]);
  return {
    release: followRelease(values.CONVECT_FOLLOW ?? '6.0.2')!.release,
    text: get,
    rawText: (name) => values[name],
    flagText: (name, flag) => get(`${name}[${flag}]`),
    expand,
    set: (name, value) => void (values[name] = String(value)),
    delete: (name) => void delete values[name],
    copy: () => variables({ ...values }),
  };
}

export function recipeWith(values: Values, more: Partial<Recipe> = {}): Recipe {
  return {
    vars: variables(values),
    files: {
      kind: (path) => (statSync(path, { throwIfNoEntry: false }) ? 'file' : 'missing'),
      read: (path) => readFileSync(path),
    },
    log: () => {},
    latestRevision: () => 'f'.repeat(40),
    perforceServer: () => 'p4.invalid:1666',
    ...more,
  };
}
