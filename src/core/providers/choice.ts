/** Ranks the recipes that could provide a name: first one version of each, then the preferred provider in front. */
import { MetadataError } from '../errors.js';
import { addTo } from '../groups.js';
import type { Setting } from '../layers/settings.js';
import { Level, type Log } from '../log.js';
import type { Recipe } from '../recipe/summary.js';
import { compareVersions } from '../text/version.js';
import { byCodePoint, sorted, words } from '../text/words.js';
import type { Catalogue } from './catalogue.js';
import type { Preferences } from './preferences.js';

export interface VersionChoice {
  readonly latest: Recipe;
  /** The version that `wish` asks for, if it exists. */
  readonly wished: Recipe | undefined;
  readonly wish: Setting | undefined;
  readonly isRequired: boolean;
}

export interface Ranking {
  /** Best first. The others are used when it turns out to be unbuildable. */
  readonly recipes: Recipe[];
  /** The settings that put a recipe in front. More than one is a conflict. */
  readonly preferredBy: Setting[];
}

export function versionOf({ pe, pv, pr }: Recipe): string {
  return `${pe}:${pv}-${pr}`;
}

function toFront(recipes: Recipe[], pn: string | undefined): boolean {
  const at = recipes.findIndex((recipe) => recipe.pn === pn);
  if (at > 0) recipes.unshift(...recipes.splice(at, 1));
  return at >= 0;
}

export class Chooser {
  /** The entries of PREFERRED_PROVIDERS. */
  private readonly listed = new Map<string, Setting>();

  constructor(
    readonly catalogue: Catalogue,
    private readonly preferences: Preferences,
    private readonly log: Log,
  ) {
    const list = this.setting('PREFERRED_PROVIDERS');
    for (const entry of words(list?.value)) {
      const [name, value, ...more] = entry.split(':') as [string, ...string[]];
      const earlier = this.listed.get(name)?.value;
      if (value === undefined || more.length)
        log(Level.error, `PREFERRED_PROVIDERS holds "${entry}", which is not NAME:RECIPE`);
      else if (earlier && earlier !== value)
        log(Level.error, `PREFERRED_PROVIDERS names both ${earlier} and ${value} for ${name}`);
      if (value !== undefined && more.length === 0) this.listed.set(name, { ...list!, value });
    }
  }

  /** Undefined when the variable is unset or empty. */
  setting(name: string): Setting | undefined {
    const found = this.preferences.get(name);
    if (found?.failure) throw new MetadataError(found.failure, found.place);
    return found?.value ? found : undefined;
  }

  /** Chooses among the versions of one recipe. A wish is looked for in all layers, the latest only in the highest. */
  version(versions: readonly Recipe[], item?: string): VersionChoice {
    const { catalogue } = this;
    const { pn } = versions[0]!;
    const ordered = versions.toSorted(
      (a, b) => catalogue.priorityOf(b) - catalogue.priorityOf(a) || a.preference - b.preference,
    );
    const latest = ordered
      .filter((recipe) => catalogue.priorityOf(recipe) === catalogue.priorityOf(ordered[0]!))
      .reduce((best, recipe) =>
        (recipe.preference - best.preference || compareVersions(recipe, best)) > 0 ? recipe : best,
      );

    const [required, preferred] = ['REQUIRED_VERSION', 'PREFERRED_VERSION'].map(
      (stem) => this.setting(`${stem}:pn-${pn}`) ?? this.setting(`${stem}_${pn}`) ?? this.setting(stem),
    );
    const purpose = item ? ` (for ${item})` : '';
    if (required && preferred) this.log(Level.warn, `${required.name} overrules ${preferred.name}${purpose}`);
    const wish = required ?? preferred;
    if (!wish) return { latest, wished: undefined, wish, isRequired: false };

    const [, epoch, version] = /^(?:(\d+):)*(.*)$/s.exec(wish.value!) as unknown as [
      string,
      string | undefined,
      string,
    ];
    const wished = ordered.find(({ pe, pv }) => {
      return (epoch ?? pe) === pe && (version.endsWith('%') ? pv.startsWith(version.slice(0, -1)) : pv === version);
    });
    if (!wished) {
      const available = sorted(new Set(versions.map(({ pe, pv }) => (pe ? `${pe}:${pv}` : pv)))).join(' ');
      const kind = required ? 'required' : 'preferred';
      this.log(
        required ? Level.error : Level.warn,
        `${kind} version ${wish.value} of ${pn} not available${purpose}; there are: ${available}`,
      );
    }
    return { latest, wished, wish, isRequired: required !== undefined };
  }

  forBuild(name: string): Ranking {
    const recipes = this.oneVersionOfEach(this.catalogue.providers.get(name) ?? [], name);
    const wish = this.setting(`PREFERRED_PROVIDER_${name}`) ?? this.listed.get(name);
    return { recipes, preferredBy: wish && toFront(recipes, wish.value) ? [wish] : [] };
  }

  /** Without a PREFERRED_RPROVIDER, a recipe that is the preferred provider of anything it provides goes first. */
  forRuntime(name: string): Ranking {
    const recipes = this.oneVersionOfEach(this.catalogue.runtimeProviders(name), name);
    const wish = this.setting(`PREFERRED_RPROVIDER_${name}`);
    if (wish && toFront(recipes, wish.value)) return { recipes, preferredBy: [wish] };
    const preferredBy: Setting[] = [];
    const walked = recipes.length > 1 ? [...recipes] : [];
    for (const { pn } of walked) {
      for (const provided of this.catalogue.providedBy(pn)) {
        const other = this.setting(`PREFERRED_PROVIDER_${provided}`);
        if (!other || preferredBy.some(({ value }) => value === other.value) || !toFront(recipes, other.value))
          continue;
        // As in BitBake, the first choice leaves the list during the walk, so the rival after it can be overlooked.
        if (preferredBy.length === 0) walked.splice(walked.indexOf(recipes[0]!), 1);
        preferredBy.push(other);
        break;
      }
    }
    return { recipes, preferredBy };
  }

  /** Wished-for versions come before latest ones, and the recipe that is named like the item before all. */
  private oneVersionOfEach(candidates: readonly Recipe[], item: string): Recipe[] {
    const byName = new Map<string, Recipe[]>();
    for (const recipe of candidates.toSorted((a, b) => byCodePoint(a.id, b.id))) addTo(byName, recipe.pn, recipe);
    const wishes: Recipe[] = [];
    const others: Recipe[] = [];
    for (const pn of sorted(byName.keys())) {
      const { latest, wished, isRequired } = this.version(byName.get(pn)!, item);
      if (isRequired && !wished) return wishes;
      (wished ? wishes : others).push(wished ?? latest);
    }
    const recipes = [...wishes, ...others];
    toFront(recipes, item);
    return recipes;
  }
}
