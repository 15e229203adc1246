/** From the words on the command line to tasks of chosen recipes. */
import { MetadataError } from '../errors.js';
import { Level, type Log } from '../log.js';
import type { Resolver } from '../providers/resolver.js';
import { mcPrefix, splitMc } from '../recipe/id.js';
import type { Recipe, TaskSummary } from '../recipe/summary.js';
import { taskName } from '../recipe/tasks.js';
import { words } from '../text/words.js';

/** By multiconfig name. */
export type Resolvers = ReadonlyMap<string, Resolver>;

export interface Target {
  readonly mc: string;
  readonly name: string;
  /** A trailing dash asks only for what the task needs. */
  readonly task: string;
  readonly recipe: Recipe;
}

function resolverOf(resolvers: Resolvers, mc: string, asker: string): Resolver {
  // BitBake 2.8 also calls the default configuration `default`.
  const resolver = resolvers.get(mc) ?? (mc === 'default' ? resolvers.get('') : undefined);
  if (resolver) return resolver;
  throw new MetadataError(`${asker} names the configuration ${mc}, which is not in BBMULTICONFIG`);
}

/** The entries of [mcdepends] that apply when the task is built in the configuration `mc`. */
export function crossEntries(
  resolvers: Resolvers,
  mc: string,
  recipe: Recipe,
  task: TaskSummary,
): { resolver: Resolver; name: string; task: string }[] {
  return words(task.mcdepends).flatMap((entry) => {
    const parts = entry.split(':');
    const asker = `${recipe.id}: ${task.name}[mcdepends]`;
    if (parts.length !== 5)
      throw new MetadataError(`${asker} holds "${entry}"`, undefined, 'Each entry must be mc:FROM:TO:RECIPE:TASK.');
    const [, from, to, name, needed] = parts as [string, string, string, string, string];
    const resolver = resolverOf(resolvers, to, asker);
    return from === mc || (from === 'default' && !mc && !resolvers.has(from)) ? { resolver, name, task: needed } : [];
  });
}

function expandWords(resolvers: Resolvers, given: readonly string[], task: string): string[] {
  const inEach = (names: (resolver: Resolver) => string[]): string[] =>
    [...resolvers].flatMap(([mc, resolver]) => names(resolver).map((name) => mcPrefix(mc) + name));
  return given.flatMap((word) => {
    if (word === 'world') return inEach(({ chooser }) => chooser.catalogue.world(task));
    if (word === 'universe') return inEach(({ chooser }) => chooser.catalogue.universe(task));
    const [mc, rest] = splitMc(word);
    return mc === '*' ? inEach(() => [rest]) : word;
  });
}

export function resolveTargets(
  resolvers: Resolvers,
  given: readonly string[],
  defaultTask: string,
  log: Log,
): Target[] {
  const targets: Target[] = [];
  for (const word of expandWords(resolvers, given, defaultTask)) {
    const [mc, rest] = splitMc(word);
    const [name, task] = rest.split(':do_') as [string, string?];
    const resolver = resolverOf(resolvers, mc, `the target ${word}`);
    const recipe = resolver.addTarget(name);
    if (recipe) targets.push({ mc, name, task: task === undefined ? defaultTask : taskName(task), recipe });
    else if (words(resolver.chooser.setting('ASSUME_PROVIDED')?.value).includes(name)) {
      log(Level.warn, `Ignoring the target ${name}, which is in ASSUME_PROVIDED`);
    }
  }

  const seen = new Set<Recipe>();
  for (let before = -1; seen.size > before;) {
    before = seen.size;
    for (const [mc, resolver] of resolvers) {
      resolver.resolveAll();
      for (const recipe of [...resolver.reached.keys()].filter((one) => !seen.has(one))) {
        seen.add(recipe);
        for (const task of recipe.tasks.filter(({ mcdepends }) => mcdepends)) {
          for (const entry of crossEntries(resolvers, mc, recipe, task)) entry.resolver.addTarget(entry.name);
        }
      }
    }
  }
  return targets;
}
