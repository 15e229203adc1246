import { describe, expect, it } from 'vitest';
import { Coverage, type Decision } from '../../../src/core/schedule/coverage.js';
import { labelsOf, numberOf, Plan } from '../graph/plan.js';

/** app.build <- app.install <- app.compile <- lib.install <- lib.compile, and each install can be restored. */
const COMMON =
  'addtask compile; addtask install after compile before build; addtask install_setscene; ' +
  'do_compile[deptask] = "do_install"';

function coverageAfter(targets: string, decisions: [recipe: string, Decision][]) {
  const graph = new Plan({ app: 'DEPENDS = "lib"', lib: '' }, '', COMMON).graph(targets);
  const coverage = new Coverage(graph);
  for (const [recipe, decision] of decisions) coverage.decide(numberOf(graph, `${recipe}.install`), decision);
  const withVerdict = (verdict: string): string =>
    labelsOf(
      graph,
      [...graph.tasks.keys()].filter((number) => coverage.verdictOf(number) === verdict),
    );
  return { coverage, lib: numberOf(graph, 'lib.install'), run: withVerdict('run'), wait: withVerdict('wait') };
}

describe('what runs', () => {
  it.each<[string, Decision, Decision, string]>([
    ['app', 'covered', 'covered', 'app.build'],
    ['app', 'uncovered', 'covered', 'app.build app.compile app.install'],
    ['app', 'covered', 'uncovered', 'app.build lib.compile lib.install'],
    ['app', 'uncovered', 'uncovered', 'app.build app.compile app.install lib.compile lib.install'],
    ['app lib:do_compile', 'covered', 'covered', 'app.build lib.compile'],
  ])('for %s, with app %s and lib %s', (targets, app, lib, run) => {
    const decisions = Object.entries({ app, lib });
    expect(coverageAfter(targets, decisions)).toMatchObject({ run, wait: '' });
  });

  it('is open for a task until the restorable tasks above it are decided', () => {
    expect(coverageAfter('app', []).wait).toBe('app.compile app.install lib.compile lib.install');
    expect(coverageAfter('app', [['app', 'covered']]).wait).toBe('lib.compile lib.install');
  });

  it('is open again when a decision is taken back', () => {
    const { run, wait } = coverageAfter('app', [
      ['app', 'uncovered'],
      ['app', 'open'],
    ]);
    expect([run, wait]).toEqual(['app.build', coverageAfter('app', []).wait]);
  });
});

describe('a restorable task below another', () => {
  it.each<[string, Decision, boolean, boolean]>([
    ['app', 'open', false, false],
    ['app', 'covered', true, true],
    ['app', 'uncovered', true, false],
    ['app lib', 'covered', true, false],
  ])('for %s, with the upper one %s: is due %s, may be left out %s', (targets, decision, isDue, isSpare) => {
    const { coverage, lib } = coverageAfter(targets, [['app', decision]]);
    expect([coverage.isDue(lib), coverage.isOnlyNeededByRestored(lib)]).toEqual([isDue, isSpare]);
  });
});
