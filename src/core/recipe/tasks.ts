/** addtask and deltask. The order of tasks lives in __BBTASKS and in each task's [deps] flag, where layers read it. */
import { nameOf } from '../data/name.js';
import type { Store } from '../data/store.js';
import { MetadataError } from '../errors.js';
import { mapped } from '../lists.js';

export const TASK_LIST = '__BBTASKS';

export function taskName(name: string): string {
  return name.startsWith('do_') ? name : `do_${name}`;
}

export function predecessorsOf(store: Store, task: string): readonly string[] {
  return store.items(store.rawFlag(nameOf(task), 'deps'));
}

export function addTask(store: Store, name: string, before: readonly string[], after: readonly string[]): void {
  const task = taskName(name);
  const named = (others: readonly string[]) => (store.release.taskOrderPrefixed ? mapped(others, taskName) : others);
  store.setFlag(nameOf(task), 'task', 1);
  const tasks = store.list(TASK_LIST);
  if (!tasks.includes(task)) store.set(TASK_LIST, [...tasks, task]);
  store.setFlag(nameOf(task), 'deps', [...new Set([...predecessorsOf(store, task), ...named(after)])]);
  for (const later of named(before)) {
    const known = predecessorsOf(store, later);
    if (!known.includes(task)) store.setFlag(nameOf(later), 'deps', [task, ...known]);
  }
}

/** The task's neighbours are not joined up. */
export function deleteTask(store: Store, name: string): void {
  const task = taskName(name);
  const tasks = store.list(TASK_LIST);
  const others = tasks.filter((one) => one !== task);
  if (others.length < tasks.length) {
    store.deleteFlag(nameOf(task), 'task');
    store.set(TASK_LIST, others);
  }
  store.deleteFlag(nameOf(task), 'deps');
  for (const other of others) {
    const known = predecessorsOf(store, other);
    if (known.includes(task)) store.setFlag(nameOf(other), 'deps', known.toSpliced(known.indexOf(task), 1));
  }
}

/** The tasks on any path from `first` to `last`, both included, as a walk from `first` meets them. */
export function tasksBetween(store: Store, first: string, last: string): string[] {
  const successors = new Map<string, string[]>();
  for (const task of store.list(TASK_LIST)) {
    for (const before of predecessorsOf(store, task)) {
      if (before !== task) successors.set(before, [...(successors.get(before) ?? []), task]);
    }
  }
  const leadsThere = new Map<string, boolean>();
  const walk = (task: string, path: readonly string[]): boolean => {
    if (path.includes(task)) throw new MetadataError(`tasks depend on each other: ${[...path, task].join(' -> ')}`);
    if (!leadsThere.has(task)) {
      leadsThere.set(task, task === last);
      for (const next of task === last ? [] : (successors.get(task) ?? [])) {
        if (walk(next, [...path, task])) leadsThere.set(task, true);
      }
    }
    return leadsThere.get(task)!;
  };
  walk(first, []);
  return [...leadsThere].filter(([, leads]) => leads).map(([task]) => task);
}
