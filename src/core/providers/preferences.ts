/** What a configuration says about versions and providers, as plain data. */
import { expandKeys, keysOf } from '../data/keys.js';
import type { Store } from '../data/store.js';
import { isMetadataFailure } from '../errors.js';
import { placeOf, type Setting } from '../layers/settings.js';

/** By variable name. A value that fails to expand matters only once it is needed, and then has `failure` instead. */
export type Preferences = ReadonlyMap<string, Setting & { readonly failure?: string }>;

const RELEVANT = /^(PREFERRED_(VERSION|R?PROVIDER)|REQUIRED_VERSION|ASSUME_PROVIDED$|BB_MULTI_PROVIDER_ALLOWED$)/;

export function readPreferences(configuration: Store): Preferences {
  const store = configuration.copy();
  expandKeys(store);
  const names = keysOf(store)
    .map(({ text }) => text)
    .filter((name) => RELEVANT.test(name));
  return new Map(
    names.map((name) => {
      const place = placeOf(store, name);
      try {
        return [name, { name, value: store.text(name), place }];
      } catch (error) {
        if (!isMetadataFailure(error)) throw error;
        return [name, { name, value: undefined, place, failure: error.message }];
      }
    }),
  );
}
