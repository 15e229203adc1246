/**
 * Follows the dependencies of the targets, in one configuration, until each name has its providers. Every eligible
 * provider is followed, so that the next can step in when the best one turns out to be unbuildable.
 */
import { AlreadyReported, MetadataError } from '../errors.js';
import { addTo } from '../groups.js';
import { Level, type Log } from '../log.js';
import type { Recipe, TaskSummary } from '../recipe/summary.js';
import { closeMatches } from '../text/close-matches.js';
import { compilePythonPattern } from '../text/python-pattern.js';
import { words } from '../text/words.js';
import type { Chooser } from './choice.js';

export type Stage = 'build' | 'runtime';

export interface Unprovided {
  readonly name: string;
  readonly stage: Stage;
  readonly neededBy: readonly string[];
  readonly reasons: readonly string[];
  readonly message: string;
}

export interface ResolverOptions {
  /** Stop at the first target that cannot be built. */
  readonly halt: boolean;
  /** Keep the recipes that lack a build dependency, as a graph for reading does. */
  readonly allowIncomplete: boolean;
  /** Names that the host provides, beyond ASSUME_PROVIDED. */
  readonly assumed: readonly string[];
  readonly log: Log;
  onUnprovided(problem: Unprovided): void;
}

/** A name that something needs. */
class Need {
  providers: Recipe[] = [];
  readonly users = new Set<Recipe>();
  state: 'open' | 'met' | 'assumed' | 'failed' = 'open';
  isTarget = false;

  constructor(
    readonly name: string,
    readonly stage: Stage,
  ) {}
}

/** The RECIPE:TASK entries of [depends] or [rdepends]. */
export function taskEntries(
  recipe: Recipe,
  task: TaskSummary,
  flag: 'depends' | 'rdepends',
): [name: string, task: string][] {
  return words(task[flag]).map((entry) => {
    const parts = entry.split(':');
    if (parts.length === 2) return parts as [string, string];
    throw new MetadataError(
      `${recipe.id}: ${task.name}[${flag}] holds "${entry}"`,
      undefined,
      'Each entry must be NAME:TASK.',
    );
  });
}

export function runtimeNeeds(recipe: Recipe): string[] {
  return [...new Set(recipe.packages.flatMap(({ rdepends, rrecommends }) => rdepends.concat(rrecommends)))];
}

export class Resolver {
  /** The recipes that were reached, in order, each with the needs that it provides for. */
  readonly reached = new Map<Recipe, Need[]>();
  readonly failed = new Set<Recipe>();
  private readonly needs: Record<Stage, Map<string, Need>> = { build: new Map(), runtime: new Map() };
  private readonly open: Record<Stage, Need[]> = { build: [], runtime: [] };
  private readonly isAssumed: (name: string) => boolean;

  constructor(
    readonly chooser: Chooser,
    private readonly options: ResolverOptions,
  ) {
    const assumed = new Set([...words(chooser.setting('ASSUME_PROVIDED')?.value), ...options.assumed]);
    const patterns = [...assumed].filter((name) => /^\^|\$$/.test(name)).map((name) => compilePythonPattern(name));
    this.isAssumed = (name) => assumed.has(name) || patterns.some((pattern) => pattern.match(name));
  }

  /** Undefined for a name that is assumed to be provided, or that cannot be built. */
  provider(name: string, stage: Stage): Recipe | undefined {
    return this.needs[stage].get(name)?.providers[0];
  }

  /** Each virtual/ name that was needed, with its provider. */
  virtuals(): [string, Recipe][] {
    return [...this.needs.build.values()].flatMap(({ name, providers: [first] }) => {
      return first && name.startsWith('virtual/') ? [[name, first] as [string, Recipe]] : [];
    });
  }

  addTarget(name: string): Recipe | undefined {
    const need = this.need(name, 'build');
    need.isTarget = true;
    if (need.state === 'open') this.meet(need);
    return need.providers[0];
  }

  resolveAll(): void {
    while (this.open.build.length + this.open.runtime.length > 0) {
      for (const stage of ['build', 'runtime'] as const) {
        for (const need of this.open[stage].splice(0)) if (need.state === 'open') this.meet(need);
      }
    }
  }

  private need(name: string, stage: Stage): Need {
    let need = this.needs[stage].get(name);
    if (!need) {
      this.needs[stage].set(name, (need = new Need(name, stage)));
      if (this.isAssumed(name)) need.state = 'assumed';
      else this.open[stage].push(need);
    }
    return need;
  }

  private meet(need: Need): void {
    const { name, stage } = need;
    const { log } = this.options;
    const { recipes, preferredBy } = stage === 'build' ? this.chooser.forBuild(name) : this.chooser.forRuntime(name);
    const eligible = recipes.filter((recipe) => !this.failed.has(recipe));
    const variable = `PREFERRED_${stage === 'build' ? '' : 'R'}PROVIDER_${name}`;
    if (eligible.length === 0 || preferredBy.length > 1) {
      if (eligible.length === 0) this.reportUnprovided(need);
      else {
        const settings = preferredBy.map((one) => `${one.name} = "${one.value}"`).join(' and ');
        log(Level.error, `${settings} disagree on which recipe supplies the package ${name}. Set ${variable}.`);
      }
      if (need.isTarget && this.options.halt) throw new AlreadyReported();
      need.state = 'failed';
      if (stage === 'runtime' || !this.options.allowIncomplete)
        this.spreadFailure([...need.users].map((user) => [user, [name]]));
      return;
    }
    if (eligible.length > 1 && preferredBy.length === 0) {
      const names = eligible.map(({ pn }) => pn).join(', ');
      const subject = stage === 'build' ? name : `runtime ${name}`;
      log(Level.note, `Multiple providers are available for ${subject} (${names})\nSet ${variable} to choose one`);
    }
    need.state = 'met';
    need.providers = [...eligible];
    const fresh = eligible.filter((recipe) => !this.reached.has(recipe));
    for (const recipe of eligible) addTo(this.reached, recipe, need);
    for (const recipe of fresh) this.follow(recipe);
  }

  private follow(recipe: Recipe): void {
    const named = (flag: 'depends' | 'rdepends'): string[] =>
      recipe.tasks.flatMap((task) => (task[flag] ? taskEntries(recipe, task, flag).map(([name]) => name) : []));
    const needs = [
      ...[...named('depends'), ...recipe.depends].map((name) => this.need(name, 'build')),
      ...[...named('rdepends'), ...runtimeNeeds(recipe)].map((name) => this.need(name, 'runtime')),
    ];
    for (const need of needs) need.users.add(recipe);
    const lost = needs.find(
      ({ state, stage }) => state === 'failed' && (stage === 'runtime' || !this.options.allowIncomplete),
    );
    if (lost) this.spreadFailure([[recipe, [lost.name]]]);
  }

  /** Each recipe comes with the chain of names that makes it unbuildable. */
  private spreadFailure(doomed: [Recipe, readonly string[]][]): void {
    for (const [recipe, chain] of doomed) {
      if (this.failed.has(recipe)) continue;
      this.failed.add(recipe);
      for (const need of this.reached.get(recipe) ?? []) {
        need.providers = need.providers.filter((provider) => provider !== recipe);
        if (need.providers.length) continue;
        need.state = 'failed';
        const longer = [
          need.name,
          ...(chain.length > 40 ? [...chain.slice(0, 20), '...', ...chain.slice(-19)] : chain),
        ];
        if (need.isTarget && this.options.halt) {
          throw new MetadataError(
            `Required build target '${need.name}' has no buildable providers.\nIt needs: ${longer.join(' -> ')}`,
          );
        }
        for (const user of need.users) doomed.push([user, longer]);
      }
    }
  }

  private reportUnprovided({ name, stage, users }: Need): void {
    const { catalogue } = this.chooser;
    const mark = stage === 'build' ? '' : 'R';
    const reasons = catalogue.skipped.flatMap(({ pn, provides, rprovides, skipped }) => {
      if (pn === name) return `${pn} was skipped: ${skipped}`;
      return (mark ? rprovides : provides).includes(name)
        ? `${pn} ${mark}PROVIDES ${name} but was skipped: ${skipped}`
        : [];
    });
    const exists = mark ? catalogue.runtimeProviders(name).length > 0 : catalogue.providers.has(name);
    if (exists) reasons.push(`No eligible ${mark}PROVIDERs exist for '${name}'`);
    const neededBy = [...users].map(({ id }) => id);
    let message = `Nothing ${mark}PROVIDES '${name}'`;
    if (neededBy.length) message += ` (but ${neededBy.join(', ')} ${mark}DEPENDS on or otherwise requires it)`;
    if (!mark && reasons.length === 0) {
      const packaged = catalogue.runtimeProviders(name).map(({ pn }) => `${pn} RPROVIDES ${name}`);
      const similar = [...closeMatches(name, [...catalogue.providers.keys()]), ...new Set(packaged)];
      if (similar.length) message += `. Close matches:${similar.map((one) => `\n  ${one}`).join('')}`;
    }
    this.options.onUnprovided({ name, stage, neededBy, reasons, message: [message, ...reasons].join('\n') });
  }
}
