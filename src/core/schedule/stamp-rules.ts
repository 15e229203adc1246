/** When a stamp says that a task need not run. */
import type { Task } from '../graph/task-graph.js';

/** The time of a task's own stamp, or of the one that its setscene task leaves. Undefined when there is none. */
export type StampClock = (number: number, kind: 'built' | 'restored') => number | undefined;

/** The tasks of the same recipe that were really built before this one, or undefined if the stamp is out of date. */
function builtPredecessors(tasks: readonly Task[], clock: StampClock, number: number): number[] | undefined {
  const task = tasks[number]!;
  const time = task.summary.nostamp === undefined ? clock(number, 'built') : undefined;
  if (time === undefined) return undefined;
  const predecessors = [];
  // Other recipes count only through the hash in the stamp's name.
  for (const need of task.needs.filter((other) => tasks[other]!.recipe === task.recipe)) {
    const [built, restored] = [clock(need, 'built'), clock(need, 'restored')];
    if (restored !== undefined && restored > (built ?? -Infinity)) continue;
    if (built === undefined || built > time) return undefined;
    predecessors.push(need);
  }
  return predecessors;
}

export function isStamped(tasks: readonly Task[], clock: StampClock, number: number): boolean {
  return builtPredecessors(tasks, clock, number) !== undefined;
}

/** The task is stamped, and so is every earlier task of its recipe. */
export function isStampedThroughout(tasks: readonly Task[], clock: StampClock, number: number): boolean {
  const pending = new Set([number]);
  for (const next of pending) {
    const predecessors = builtPredecessors(tasks, clock, next);
    if (!predecessors) return false;
    for (const predecessor of predecessors) pending.add(predecessor);
  }
  return true;
}
