/** The tasks of one build and what each needs. Tasks are named by their position in `tasks`. */
import { ErrorList, MetadataError } from '../errors.js';
import { addTo } from '../groups.js';
import { taskEntries } from '../providers/resolver.js';
import type { Recipe, TaskSummary } from '../recipe/summary.js';
import { taskName } from '../recipe/tasks.js';
import { closeMatches } from '../text/close-matches.js';
import { type Candidate, Candidates } from './candidates.js';
import type { Resolvers, Target } from './targets.js';

export interface Task {
  /** RECIPE:TASK, as in BitBake's messages. */
  readonly id: string;
  readonly number: number;
  readonly name: string;
  readonly mc: string;
  readonly recipe: Recipe;
  readonly summary: TaskSummary;
  readonly needs: readonly number[];
  readonly users: number[];
  /** Its setscene task, if it has one, and the tasks that must be restored before that can run. */
  readonly setscene: { readonly summary: TaskSummary; readonly needs: readonly number[] } | undefined;
}

export interface TaskGraph {
  readonly tasks: readonly Task[];
  /** The tasks that were asked for. */
  readonly targets: ReadonlySet<number>;
  /** Every task once; those of a wave need only earlier waves. */
  readonly waves: readonly (readonly number[])[];
}

export interface GraphOptions {
  readonly runAll: readonly string[];
  readonly runOnly: readonly string[];
  readonly withSetscene: boolean;
}

type Closure = Map<Candidate, readonly Candidate[]>;

/** Adds the roots and all that they need to `found`, and returns the tasks that are new to it. */
function extend(candidates: Candidates, found: Closure, roots: Iterable<Candidate>): Candidate[] {
  const added = [];
  const pending = [...roots];
  for (let task; (task = pending.pop());) {
    if (found.has(task)) continue;
    const needs = candidates.needsOf(task);
    found.set(task, needs);
    added.push(task);
    for (const need of needs) pending.push(need);
  }
  return added;
}

function closure(candidates: Candidates, roots: Iterable<Candidate>): Closure {
  const found: Closure = new Map();
  extend(candidates, found, roots);
  return found;
}

function taskOf(candidates: Candidates, { recipe, name }: Target, task: string): Candidate {
  const { tasks } = candidates.members.get(recipe)!;
  const found = tasks.get(task);
  if (found) return found;
  const similar = closeMatches(task, [...tasks.keys()])
    .map((one) => `\n  ${one}`)
    .join('');
  throw new MetadataError(
    `Task ${task} does not exist for target ${name} (${recipe.id})${similar && `. Close matches:${similar}`}`,
  );
}

function select(candidates: Candidates, targets: readonly Target[], options: GraphOptions) {
  let asked: Candidate[] = [];
  const roots = [];
  for (const target of targets) {
    const { resolver, recipe } = candidates.members.get(target.recipe)!;
    if (resolver.failed.has(recipe)) continue;
    const task = taskOf(candidates, target, target.task.replace(/-$/, ''));
    asked.push(task);
    for (const root of target.task.endsWith('-') ? candidates.needsOf(task) : [task]) roots.push(root);
  }
  let active = closure(candidates, roots);

  const everywhere = options.runAll.map(taskName);
  if (everywhere.length) {
    const members = new Set([...active.keys()].map(({ member }) => member));
    active = new Map();
    // The set grows as the added tasks lead to further recipes.
    for (const { tasks } of members) {
      const added = everywhere.flatMap((name) => tasks.get(name) ?? []);
      asked.push(...added);
      for (const { member } of extend(candidates, active, added)) members.add(member);
    }
  }
  const only = options.runOnly.map(taskName);
  if (only.length) {
    const kept = [...active.keys()].filter(({ summary }) => only.includes(summary.name));
    active = closure(candidates, kept);
    asked = asked.concat(kept);
  }
  if (active.size === 0 && everywhere.length + only.length > 0) {
    throw new MetadataError(`none of the tasks ${[...everywhere, ...only].join(', ')} is among those of the targets`);
  }
  return { active, asked };
}

/** Each stuck task needs another stuck one, so following them must come round. */
function describeCycles(tasks: readonly Task[], isStuck: (number: number) => boolean): MetadataError[] {
  const errors: MetadataError[] = [];
  const walkOf = new Map<number, number>();
  for (const start of tasks.filter(({ number }) => isStuck(number))) {
    const path = [];
    let task = start;
    for (; !walkOf.has(task.number); task = tasks[task.needs.find(isStuck)!]!) {
      walkOf.set(task.number, start.number);
      path.push(task);
    }
    if (walkOf.get(task.number) !== start.number || path.length === 0) continue;
    const error = new MetadataError('these tasks depend on each other in a loop, each needing the next:');
    for (const member of [...path.slice(path.indexOf(task)), task]) error.notes.push(member.id);
    if (errors.push(error) === 10) break;
  }
  return errors;
}

/** The given tasks in waves. Needs outside of them count as met, and tasks on a cycle are left out. */
export function inWaves(tasks: readonly Task[], among: Iterable<number>): number[][] {
  const waiting = new Map<number, number>();
  for (const number of among) waiting.set(number, 0);
  for (const number of waiting.keys())
    waiting.set(number, tasks[number]!.needs.filter((need) => waiting.has(need)).length);
  const waves = [];
  for (let wave = [...waiting.keys()].filter((number) => waiting.get(number) === 0); wave.length;) {
    waves.push(wave);
    wave = wave.flatMap((number) =>
      tasks[number]!.users.filter(
        (user) => waiting.has(user) && waiting.set(user, waiting.get(user)! - 1).get(user) === 0,
      ),
    );
  }
  return waves;
}

export function buildGraph(resolvers: Resolvers, targets: readonly Target[], options: GraphOptions): TaskGraph {
  const candidates = new Candidates(resolvers);
  const { active, asked } = select(candidates, targets, options);
  const ordered = [...active.keys()].sort((a, b) => a.rank - b.rank);
  const numbers = new Map(ordered.map((task, number) => [task, number]));

  const setsceneOf = ({ member, summary }: Candidate): Task['setscene'] => {
    const restorer = options.withSetscene ? member.tasks.get(`${summary.name}_setscene`) : undefined;
    if (!restorer) return undefined;
    const needs = taskEntries(member.recipe, restorer.summary, 'depends').flatMap(([name, task]) => {
      const need = candidates.named(restorer, member.resolver.provider(name, 'build'), task.replace(/_setscene$/, ''));
      if (need && !numbers.has(need))
        throw new MetadataError(`${restorer.id} depends on ${need.id}, which this build does not need`);
      return need ? numbers.get(need)! : [];
    });
    return { summary: restorer.summary, needs: [...new Set(needs)] };
  };
  const tasks = ordered.map((task, number): Task => {
    const { id, summary, member } = task;
    const needs = active.get(task)!.map((need) => numbers.get(need)!);
    return {
      id,
      number,
      name: summary.name,
      mc: member.mc,
      recipe: member.recipe,
      summary,
      needs,
      users: [],
      setscene: setsceneOf(task),
    };
  });
  for (const { number, needs } of tasks) for (const need of needs) tasks[need]!.users.push(number);

  const waves = inWaves(tasks, tasks.keys());
  const placed = new Set(waves.flat());
  if (placed.size < tasks.length) throw new ErrorList(describeCycles(tasks, (number) => !placed.has(number)));
  return { tasks, waves, targets: new Set(asked.flatMap((task) => numbers.get(task) ?? [])) };
}

/** The names that several recipes of the build provide, in one configuration. */
export function contestedNames({ tasks }: TaskGraph, mc: string): [string, Recipe[]][] {
  const providers = new Map<string, Recipe[]>();
  for (const recipe of new Set(tasks.filter((task) => task.mc === mc).map((task) => task.recipe))) {
    for (const name of recipe.provides) addTo(providers, name, recipe);
  }
  return [...providers].filter(([, recipes]) => recipes.length > 1);
}
