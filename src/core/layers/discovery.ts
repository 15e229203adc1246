/** Finds the recipes and appends that BBFILES names and BBMASK leaves. */
import type { Store } from '../data/store.js';
import { Level } from '../log.js';
import type { RecipeFile } from '../recipe/variants.js';
import { fileNameOf } from '../text/paths.js';
import { compilePythonPattern, PatternError } from '../text/python-pattern.js';
import { words } from '../text/words.js';
import { type Collection, collectionFinder } from './collections.js';
import { adviceOnAppends } from './dangling-appends.js';
import { placeOf } from './settings.js';

export interface Finder {
  /** The matches of a pattern, in order. A folder stands for every recipe and append below it. */
  expand(pattern: string): string[];
  readonly cwd: string;
}

export interface FoundRecipe extends RecipeFile {
  readonly priority: number;
}

export interface Discovery {
  readonly recipes: readonly FoundRecipe[];
  readonly masked: number;
  /** Every append, and those of them that no recipe takes. */
  readonly appends: readonly string[];
  readonly dangling: readonly string[];
  /** Which versions there are of the recipes that those were meant for. */
  readonly advice: readonly string[];
  /** The collections that should hold recipes and hold none. */
  readonly empty: readonly Collection[];
}

function maskOf(store: Store): (file: string) => boolean {
  const masks = words(store.text('BBMASK')).flatMap((written) => {
    const place = placeOf(store, 'BBMASK', written);
    const where = place ? `${place.file}:${place.line}: ` : '';
    if (written.startsWith('|')) store.host.log(Level.warn, `${where}dropping the | that starts ${written} in BBMASK`);
    try {
      return { place, pattern: compilePythonPattern(written.replace(/^\|/, '')) };
    } catch (error) {
      if (!(error instanceof PatternError)) throw error;
      store.host.log(
        Level.error,
        `${where}ignoring ${written} in BBMASK, which is no regular expression: ${error.message}`,
      );
      return [];
    }
  });
  return (file) =>
    masks.some(({ pattern, place }) => {
      try {
        return pattern.search(file);
      } catch (error) {
        if (error instanceof PatternError) error.place = place;
        throw error;
      }
    });
}

/** The recipes and appends, in no particular order. */
export function unmaskedFiles(store: Store, finder: Finder): string[] {
  const isMasked = maskOf(store);
  const files = words(store.text('BBFILES')).flatMap((pattern) => finder.expand(pattern));
  return files.filter((file) => /\.bb(append)?$/.test(file) && !isMasked(file));
}

/** Gives the appends of a recipe file, in the order of `appends`. A % ends the part of the name that must match. */
export function appendFinder(appends: readonly string[]): (recipe: string) => string[] {
  const byPrefix = new Map<string, number[]>();
  const lengths = new Set<number>();
  appends.forEach((append, index) => {
    const name = fileNameOf(append).replace(/append$/, '');
    const wildcard = name.indexOf('%');
    const key = wildcard < 0 ? name : name.slice(0, wildcard + 1);
    if (wildcard >= 0) lengths.add(wildcard);
    byPrefix.set(key, [...(byPrefix.get(key) ?? []), index]);
  });
  return (recipe) => {
    const name = fileNameOf(recipe);
    const keys = new Set([name, ...[...lengths].map((length) => `${name.slice(0, length)}%`)]);
    const indexes = [...keys].flatMap((key) => byPrefix.get(key) ?? []);
    return indexes.sort((a, b) => a - b).map((index) => appends[index]!);
  };
}

export function discover(store: Store, mc: string, collections: readonly Collection[], finder: Finder): Discovery {
  const collectionOf = collectionFinder(collections);
  const priorityOf = (file: string): number => collectionOf(file)?.priority ?? 0;
  const patterns = words(store.text('BBFILES')).sort((a, b) => priorityOf(a) - priorityOf(b));
  store.set('BBFILES_PRIORITIZED', patterns.join(' '));
  const all = [...new Set((patterns.length ? patterns : [`${finder.cwd}/*.bb`]).flatMap((one) => finder.expand(one)))];
  if (patterns.length + all.length === 0) store.host.log(Level.error, 'There are no recipes, because BBFILES is empty');

  const isMasked = maskOf(store);
  const files = all.filter((file) => !isMasked(file));
  const appends = files.filter((file) => file.endsWith('.bbappend'));
  const appendsOf = appendFinder(appends);
  const recipes = files
    .filter((file) => file.endsWith('.bb'))
    .map((file): FoundRecipe => {
      const collection = collectionOf(file);
      return {
        file,
        mc,
        appends: appendsOf(file),
        layer: collection?.name ?? null,
        priority: collection?.priority ?? 0,
      };
    });
  const applied = new Set(recipes.flatMap((recipe) => recipe.appends));
  const dangling = appends.filter((append) => !applied.has(append));
  const used = new Set([...recipes.map(({ layer }) => layer), ...appends.map((file) => collectionOf(file)?.name)]);
  const mayBeEmpty = ({ name, pattern }: Collection): boolean =>
    !pattern || store.text(`BBFILE_PATTERN_IGNORE_EMPTY_${name}`) === '1';
  return {
    recipes,
    masked: all.length - files.length,
    appends,
    dangling,
    advice: adviceOnAppends(dangling, all, isMasked),
    empty: collections.filter((collection) => !used.has(collection.name) && !mayBeEmpty(collection)),
  };
}
