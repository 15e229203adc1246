/** The orders in which the built-in schedulers prefer ready tasks; the most urgent comes first. */
import type { TaskGraph } from '../graph/task-graph.js';
import { addTo } from '../groups.js';
import type { Recipe } from '../recipe/summary.js';

export const SCHEDULERS = ['basic', 'speed', 'completion'] as const;
export type SchedulerName = (typeof SCHEDULERS)[number];

function fromTheTop(graph: TaskGraph, measure: (number: number, ofUsers: number[]) => number): number[] {
  const measures = new Array<number>(graph.tasks.length).fill(0);
  for (const wave of graph.waves.toReversed()) {
    for (const number of wave)
      measures[number] = measure(
        number,
        graph.tasks[number]!.users.map((user) => measures[user]!),
      );
  }
  return measures;
}

/** A task weighs as much as all that wait for it, counted along every path. */
export function weightsOf(graph: TaskGraph): number[] {
  return fromTheTop(graph, (_, ofUsers) => (ofUsers.length ? ofUsers.reduce((sum, weight) => sum + weight, 1) : 10));
}

/** Among tasks of equal weight, the one with the longest expected time to the end of the build goes first. */
function bySpeed(graph: TaskGraph, durations: readonly number[]): number[] {
  const weights = weightsOf(graph);
  const remaining = fromTheTop(
    graph,
    (number, ofUsers) => (durations[number] ?? 0) + ofUsers.reduce((a, b) => Math.max(a, b), 0),
  );
  return [...graph.tasks.keys()].sort((a, b) => weights[b]! - weights[a]! || remaining[b]! - remaining[a]! || b - a);
}

/** Later steps of any recipe go before earlier steps of any other, which frees disk space soonest with rm_work. */
function byCompletion(graph: TaskGraph, speed: readonly number[]): number[] {
  const perRecipe = new Map<Recipe, string[]>();
  for (const number of speed) addTo(perRecipe, graph.tasks[number]!.recipe, graph.tasks[number]!.name);
  const steps: string[] = [];
  for (const names of perRecipe.values()) {
    let next = 0;
    for (const name of names) {
      if (!steps.includes(name)) steps.splice(next, 0, name);
      next = steps.indexOf(name) + 1;
    }
  }
  const lateness = new Map(steps.map((name, index) => [name, index]));
  return speed.toSorted((a, b) => lateness.get(graph.tasks[b]!.name)! - lateness.get(graph.tasks[a]!.name)!);
}

/** `durations` holds the seconds that each task took before, where that is known. */
export function orderOf(graph: TaskGraph, scheduler: SchedulerName, durations: readonly number[] = []): number[] {
  if (scheduler === 'basic') return [...graph.tasks.keys()];
  const speed = bySpeed(graph, durations);
  return scheduler === 'speed' ? speed : byCompletion(graph, speed);
}
