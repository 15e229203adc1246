/** The parsed recipes of one configuration, by each name under which they can be asked for. */
import { MetadataError } from '../errors.js';
import { addTo } from '../groups.js';
import type { Recipe, SkippedRecipe, Summary } from '../recipe/summary.js';
import { compilePythonPattern, PatternError } from '../text/python-pattern.js';

/** An entry of PACKAGES_DYNAMIC, with its position among all of them. */
interface DynamicOffer {
  readonly position: number;
  readonly recipes: readonly Recipe[];
  matches(name: string): boolean;
}

/** Text with which every match starts. Nearly each recipe has a pattern, too many to try all of them on each name. */
function fixedStart(pattern: string): string {
  return /\||\(\?/.test(pattern) ? '' : /^\^?((?:[\w+-](?![*?{]))*)/.exec(pattern)![1]!;
}

export class Catalogue {
  readonly recipes = new Map<string, Recipe>();
  readonly skipped: SkippedRecipe[] = [];
  readonly byName = new Map<string, Recipe[]>();
  readonly providers = new Map<string, Recipe[]>();
  private readonly priorities = new Map<Recipe, number>();
  private runtime: { named: Map<string, Recipe[]>; dynamic: Map<string, DynamicOffer[]> } | undefined;

  /** `priority` is that of the recipe's layer. */
  add(summary: Summary, priority: number): void {
    if (summary.skipped !== undefined) return void this.skipped.push(summary);
    this.recipes.set(summary.id, summary);
    this.priorities.set(summary, priority);
    addTo(this.byName, summary.pn, summary);
    for (const name of summary.provides) addTo(this.providers, name, summary);
    this.runtime = undefined;
  }

  priorityOf(recipe: Recipe): number {
    return this.priorities.get(recipe) ?? 0;
  }

  /** What any version of the recipe provides. */
  providedBy(pn: string): string[] {
    return [...new Set(this.byName.get(pn)?.flatMap(({ provides }) => provides))];
  }

  /** PACKAGES_DYNAMIC only counts when no recipe names the package outright. */
  runtimeProviders(name: string): readonly Recipe[] {
    const { named, dynamic } = (this.runtime ??= this.indexPackages());
    if (named.has(name)) return named.get(name)!;
    const offers = Array.from({ length: name.length + 1 }, (_, length) => dynamic.get(name.slice(0, length)) ?? [])
      .flat()
      .filter((offer) => offer.matches(name))
      .sort((a, b) => a.position - b.position);
    return [...new Set(offers.flatMap(({ recipes }) => recipes))];
  }

  /** The recipes of `world`: those that no other recipe could stand in for. */
  world(task?: string): string[] {
    const isSole = (pn: string): boolean =>
      this.providedBy(pn).every(
        (name) => !name.startsWith('virtual/') && this.providers.get(name)!.every((one) => one.pn === pn),
      );
    return this.namesWith(task, (recipe) => recipe.inWorld).filter(isSole);
  }

  universe(task: string): string[] {
    return this.namesWith(task, () => true);
  }

  private namesWith(task: string | undefined, isWanted: (recipe: Recipe) => boolean): string[] {
    const suits = (recipe: Recipe): boolean =>
      isWanted(recipe) && (!task || recipe.tasks.some(({ name }) => name === task));
    return [...this.byName].filter(([, recipes]) => recipes.some(suits)).map(([pn]) => pn);
  }

  private indexPackages(): NonNullable<Catalogue['runtime']> {
    const named = new Map<string, Recipe[]>();
    const patterns = new Map<string, Recipe[]>();
    for (const recipe of this.recipes.values()) {
      for (const name of [...recipe.rprovides, ...recipe.packages.map((one) => one.name)]) addTo(named, name, recipe);
      for (const pattern of recipe.dynamicPackages) addTo(patterns, pattern, recipe);
    }
    const dynamic = new Map<string, DynamicOffer[]>();
    for (const [position, [pattern, recipes]] of [...patterns].entries()) {
      try {
        // A plus is part of package names such as gtk+, never a repetition.
        const compiled = compilePythonPattern(pattern.replaceAll('+', '\\+'));
        addTo(dynamic, fixedStart(pattern), { position, recipes, matches: (name) => compiled.match(name) });
      } catch (error) {
        if (!(error instanceof PatternError)) throw error;
        throw new MetadataError(
          `${recipes[0]!.id}: ${pattern} in PACKAGES_DYNAMIC is no regular expression: ${error.message}`,
        );
      }
    }
    return { named, dynamic };
  }
}
