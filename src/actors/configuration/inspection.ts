/** Answers questions about one finalised datastore, as `-e` and bitbake-getvar ask them. */
import { expandKeys } from '../../core/data/keys.js';
import { showVariable } from '../../core/data/listing.js';
import { nameOf } from '../../core/data/name.js';
import type { Store } from '../../core/data/store.js';
import { MetadataError } from '../../core/errors.js';
import { type RecipeFile, readRecipe, runAnonymousFunctions } from '../../core/recipe/variants.js';
import type { Evaluator } from '../python/evaluator.js';

/** A variant of a recipe, or a configuration on its own. */
export type Subject = (RecipeFile & { readonly variant: string }) | { readonly mc: string; readonly file?: undefined };

export interface VariableQuery {
  readonly name: string;
  readonly flag?: string;
  readonly expand: boolean;
  /** Give the variable as `-e` shows it, history included. */
  readonly described?: boolean;
}

/** The subject's datastore, with its history. */
export function finalised(evaluator: Evaluator, configuration: Store, subject: Subject): Store {
  const base = configuration.copy();
  base.history = configuration.history!.copy();
  base.history.recording = true;
  return evaluator.tracking(() => {
    if (subject.file === undefined) {
      expandKeys(base);
      runAnonymousFunctions(base);
      return base;
    }
    const store = readRecipe(evaluator.reader, base, subject, { only: subject.variant }).get(subject.variant);
    if (!store) throw new MetadataError(`${subject.file} has no variant ${subject.variant}`);
    return store;
  });
}

export function answer(store: Store, { name, flag, expand, described }: VariableQuery): string | undefined {
  const variable = nameOf(name);
  if (flag !== undefined) return store.show(expand ? store.flag(variable, flag) : store.rawFlag(variable, flag));
  const value = store.show(expand ? store.value(variable) : store.raw(variable));
  return described && value !== undefined ? showVariable(store, variable, true) : value;
}
