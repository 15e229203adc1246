import { expect, it } from 'vitest';
import type { TaskGraph } from '../../../src/core/graph/task-graph.js';
import { orderOf, type SchedulerName } from '../../../src/core/schedule/priorities.js';
import { ReadyQueue } from '../../../src/core/schedule/ready-queue.js';
import { labelOf, Plan } from '../graph/plan.js';

const COMMON = 'addtask fetch before build; do_build[deptask] = "do_build"';

/** The order in which one thread runs the tasks. */
function runOf(graph: TaskGraph, scheduler: SchedulerName, seconds: Record<string, number> = {}): string[] {
  const durations = graph.tasks.map(({ number }) => seconds[labelOf(graph, number)] ?? 0);
  const queue = new ReadyQueue(graph.tasks, orderOf(graph, scheduler, durations));
  const labels = [];
  for (let number; (number = queue.take()) !== undefined; queue.complete(number)) labels.push(labelOf(graph, number));
  return labels;
}

const CHAIN = new Plan({ app: 'DEPENDS = "lib"', lib: 'DEPENDS = "zlib"', zlib: '' }, '', COMMON).graph('app');
const PAIR = new Plan({ a: '', b: '' }, '', COMMON).graph('a b');

it('basic takes the ready tasks in the order of the graph', () => {
  expect(runOf(CHAIN, 'basic').join(' ')).toBe('app.fetch lib.fetch zlib.fetch zlib.build lib.build app.build');
});

it('speed starts with the tasks for which most others wait', () => {
  const run = runOf(CHAIN, 'speed', { 'app.fetch': 1000 });
  expect(run.filter((label) => label.endsWith('.fetch'))).toEqual(['zlib.fetch', 'lib.fetch', 'app.fetch']);
});

it.each(['a', 'b'])('speed starts the longer path first among equals: that of %s', (slow) => {
  expect(runOf(PAIR, 'speed', { [`${slow}.build`]: 60 })[0]).toBe(`${slow}.fetch`);
});

it.each<[SchedulerName, string]>([
  ['speed', 'fetch fetch build build'],
  ['completion', 'fetch build fetch build'],
])('%s takes two recipes through as: %s', (scheduler, steps) => {
  expect(runOf(PAIR, scheduler).join(' ').replace(/\w\./g, '')).toBe(steps);
});
