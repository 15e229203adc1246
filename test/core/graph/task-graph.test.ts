import { describe, expect, it } from 'vitest';
import type { GraphOptions } from '../../../src/core/graph/task-graph.js';
import { labelsOf, numberOf, Plan } from './plan.js';

const COMMON = 'addtask fetch; addtask compile after fetch before build; addtask lint';

/** app needs lib to build and sh to run; lib needs zlib to build. */
function planWith(app: string, lib = ''): Plan {
  const recipes = { app: `DEPENDS = "lib"; RDEPENDS:app = "sh"; ${app}`, lib: `DEPENDS = "zlib"; ${lib}` };
  return new Plan({ ...recipes, zlib: '', sh: '', tool: 'PACKAGES = "tool-bin"' }, 'ASSUME_PROVIDED = "host"', COMMON);
}

describe('what do_build of a recipe needs', () => {
  it.each([
    ['', '', 'app.compile'],
    ['deltask compile', '', ''],
    ['addtask check after absent before build', '', 'app.check app.compile'],
    ['do_build[deptask] = "do_lint do_absent"', '', 'app.compile lib.lint'],
    ['do_build[rdeptask] = "do_lint"', '', 'app.compile sh.lint'],
    ['do_build[depends] = "tool:do_fetch host:do_fetch"', '', 'app.compile tool.fetch'],
    ['do_build[rdepends] = "tool-bin:do_lint"', '', 'app.compile tool.lint'],
    ['do_build[recrdeptask] = "do_lint"', '', 'app.compile app.lint lib.lint sh.lint'],
    [
      'do_build[recrdeptask] = "do_lint"',
      'do_lint[deptask] = "do_fetch"',
      'app.compile app.lint lib.lint sh.lint zlib.lint',
    ],
  ])('%s; %s', (app, lib, needs) => {
    const graph = planWith(app, lib).graph('app');
    expect(labelsOf(graph, graph.tasks[numberOf(graph, 'app.build')]!.needs)).toBe(needs);
  });
});

describe('the tasks of a build', () => {
  const plan = planWith('do_compile[deptask] = "do_fetch"');

  it.each<[string, Partial<GraphOptions>, string]>([
    ['app', {}, 'app.build app.compile app.fetch lib.fetch'],
    ['app:do_fetch tool:do_lint', {}, 'app.fetch tool.lint'],
    ['app:do_compile-', {}, 'app.fetch lib.fetch'],
    ['app', { runOnly: ['fetch'] }, 'app.fetch lib.fetch'],
    ['app', { runAll: ['lint'] }, 'app.lint lib.lint'],
  ])('%s %j', (targets, options, tasks) => expect(labelsOf(plan.graph(targets, options))).toBe(tasks));

  it('come in waves that need only earlier ones', () => {
    const graph = plan.graph('app');
    expect(graph.waves.map((wave) => labelsOf(graph, wave))).toEqual([
      'app.fetch lib.fetch',
      'app.compile',
      'app.build',
    ]);
  });
});

describe('a graph is refused', () => {
  it.each([
    ['app:do_compil', '', /Task do_compil does not exist for target app[^]*do_compile/],
    ['app', 'do_build[depends] = "tool:do_absent"', /app:do_build depends on the non-existent task do_absent of tool/],
    ['app', 'do_build[depends] = "tool"', /do_build\[depends\] holds "tool"/],
    ['app', 'addtask fetch after compile', /loop.*\n {2}app:do_compile\n {2}app:do_fetch\n {2}app:do_compile$/],
    ['mc:other:app', '', /names the configuration other, which is not in BBMULTICONFIG/],
  ])('%s with %s', (target, app, message) => {
    const plan = planWith(app);
    expect(plan.failureOf(() => plan.graph(target))).toMatch(message);
  });
});
