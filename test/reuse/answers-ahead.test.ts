// The same function runs for recipe after recipe, so the later ones get their answers ahead.
import { expect, it, onTestFinished } from 'vitest';
import { BASE_CLASS, Project, valuesIn } from './project.js';

const RECIPES = Array.from({ length: 6 }, (_, number) => `r${number}`);

// Each row: what Python does between two reads, the read, and what the two give in the recipe NAME.
const ROWS = [
  ["d.setVar('A', 'new')", "d.getVar('A')", 'NAME new'],
  ["d.appendVar('A', '+')", "d.getVar('USES_A')", '<NAME> <NAME+>'],
  ["d.delVar('A')", "d.getVar('A', False)", 'NAME None'],
  ["d.renameVar('A', 'B')", "d.getVar('B')", 'None NAME'],
  ["d.setVar('A:pn-' + d.getVar('PN'), 'own')", "d.expand('${' + 'A}')", 'NAME own'],
  ["d.setVar('MORE_OVERRIDES', 'extra')", "d.getVar('CHOSEN')", 'plain extra'],
  ["d.setVarFlag('A', 'note', 'new')", "d.getVarFlag('A', 'note')", 'NAME new'],
  ["d.appendVarFlag('A', 'note', '+')", "d.getVarFlag('A', 'note', False)", '${A} ${A}+'],
  ["d.delVarFlag('A', 'note')", "d.getVarFlag('A', 'note')", 'NAME None'],
  ["d.setVarFlag('A', 'note', 'new')", "d.getVar('USES_FLAG')", 'NAME new'],
  ["d.setVarFlag('C', '_defaultval', 'weak')", "d.getVar('C')", 'None weak'],
  ["d.getVar('WRITES')", "d.getVar('D')", 'None written'],
  ["bb.build.addtask('extra', None, None, d)", "d.getVarFlag('do_extra', 'task')", 'None 1'],
  ["d.setVar('E:off', 'x')", "d.hasOverrides('E')", 'False True'],
  ["d.delVar('A')", "d.hasOverrides('CHOSEN')", 'True True'],
];

it.each(ROWS)('a read sees %s', async (between, read, expected) => {
  const project = new Project({
    'meta/classes/base.bbclass': `${BASE_CLASS}USES_A = "<\${A}>"
A[note] = "\${A}"
USES_FLAG = "\${@d.getVarFlag('A', 'note')}"
WRITES = "\${@d.setVar('D', 'written')}"
CHOSEN = "plain"
CHOSEN:extra = "extra"
python () {
    d.getVar('PN')
    first = ${read}
    ${read}
    ${between}
    d.setVar('OUT', ('%s %s' % (first, ${read})).replace('$', '%'))
}
`,
    ...Object.fromEntries(RECIPES.map((name) => [`meta/recipes/${name}.bb`, `A = "${name}"`])),
  });
  onTestFinished(() => project.remove());
  const outcome = await project.run();
  expect(outcome.errors).toEqual([]);
  const values = RECIPES.map((name) => [name, expected.replaceAll('NAME', name).replaceAll('$', '%')]);
  expect(valuesIn(outcome)).toEqual(Object.fromEntries(values));
});
