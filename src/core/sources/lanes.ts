/** Which of a recipe's downloads may run side by side. */
import { addTo } from '../groups.js';
import { hostOf } from './policy.js';
import type { Source } from './source.js';

/** A handful of URLs on one host gain little from more connections, and keep BitBake's order of requests. */
const handful = 8;

export interface Lane<S> {
  /** Each entry is fetched in order: its URLs share a file, and the first one decides what is in it. */
  queue: S[][];
  width: number;
}

function grouped<T>(items: T[], keyOf: (item: T) => unknown): T[][] {
  const groups = new Map<unknown, T[]>();
  for (const item of items) addTo(groups, keyOf(item), item);
  return [...groups.values()];
}

export function lanesFor<S extends Source>(sources: S[], widest: number): Lane<S>[] {
  // A layer's method runs in the task's one Python thread, and may rely on the order.
  if (sources.some(({ kind }) => kind === 'layer')) return [{ queue: [sources], width: 1 }];
  const files = grouped(sources, (source) => source.lockfile ?? source.localpath);
  const hosts = grouped(files, ([first]) => hostOf(first?.url ?? ''));
  return hosts.map((queue) => ({ queue, width: queue.length > handful ? widest : 1 }));
}
