import { describe, expect, it } from 'vitest';
import { resolveTargets } from '../../../src/core/graph/targets.js';
import { buildGraph } from '../../../src/core/graph/task-graph.js';
import { Catalogue } from '../../../src/core/providers/catalogue.js';
import { Chooser } from '../../../src/core/providers/choice.js';
import { Resolver } from '../../../src/core/providers/resolver.js';
import type { TaskSummary } from '../../../src/core/recipe/summary.js';
import { Coverage } from '../../../src/core/schedule/coverage.js';
import { orderOf, SCHEDULERS } from '../../../src/core/schedule/priorities.js';
import { ReadyQueue } from '../../../src/core/schedule/ready-queue.js';
import { recipeNamed } from '../providers/bare-recipe.js';

/** Deeper than the stack lets any function recurse. */
const DEPTH = 12_000;
const TASKS: TaskSummary[] = [
  { name: 'do_compile', after: [], deptask: 'do_stage' },
  { name: 'do_stage', after: ['do_compile'] },
  { name: 'do_stage_setscene', after: [] },
  { name: 'do_build', after: ['do_stage'], recrdeptask: 'do_stage' },
];

function planChain({ firstNeeds = [] as string[], tasks = TASKS, runAll = [] as string[] } = {}) {
  const catalogue = new Catalogue();
  for (let number = 0; number < DEPTH; number++)
    catalogue.add(recipeNamed(`link${number}`, { depends: number ? [`link${number - 1}`] : firstNeeds, tasks }), 1);
  const log = (): void => undefined;
  const options = { halt: true, allowIncomplete: false, assumed: [], log, onUnprovided: log };
  const resolvers = new Map([['', new Resolver(new Chooser(catalogue, new Map(), log), options)]]);
  const targets = resolveTargets(resolvers, [`link${DEPTH - 1}`], 'do_build', log);
  return buildGraph(resolvers, targets, { runAll, runOnly: [], withSetscene: true });
}

describe('a very deep chain of recipes', () => {
  it('is planned, run from the far end by each scheduler, and covered link by link', () => {
    const graph = planChain();
    expect(graph.waves).toHaveLength(2 * DEPTH + 1);
    for (const scheduler of SCHEDULERS) {
      const queue = new ReadyQueue(graph.tasks, orderOf(graph, scheduler));
      const ran = [];
      for (let number; (number = queue.take()) !== undefined; queue.complete(number)) ran.push(graph.tasks[number]!.id);
      expect([ran.length, ran[0], ran.at(-1)]).toEqual([
        2 * DEPTH + 1,
        '/link0.bb:do_compile',
        `/link${DEPTH - 1}.bb:do_build`,
      ]);
    }
    const first = graph.tasks.find(({ id }) => id === '/link0.bb:do_compile')!;
    expect(new Coverage(graph).above[first.number]!.map((number) => graph.tasks[number]!.id)).toEqual([
      '/link0.bb:do_stage',
    ]);
  });

  it('is followed by --runall when each added task leads to one more recipe', () => {
    const tasks = [
      { name: 'do_build', after: [] },
      { name: 'do_fetch', after: [] },
      { name: 'do_check', after: [], deptask: 'do_fetch' },
    ];
    const graph = planChain({ tasks, runAll: ['check'] });
    expect([graph.tasks.length, graph.targets.size]).toEqual([2 * DEPTH - 1, DEPTH]);
  });

  it('fails with a short account when its far end needs what nothing provides', () => {
    expect(() => planChain({ firstNeeds: ['absent'] })).toThrow(/It needs: link11999 -> .{1,600} -> link0 -> absent$/);
  });

  it('is reported as a loop when its ends are joined', () => {
    expect(() => planChain({ firstNeeds: [`link${DEPTH - 1}`] })).toThrow(/in a loop/);
  });
});
