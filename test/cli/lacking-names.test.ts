/** What users read when a layer takes something from BitBake that Convect does not have. */
import { expect, test } from 'vitest';
import { BuildDirectory } from './build-directory.js';

const RECIPE = 'meta/recipes/a_1.0.bb';

test.each([
  ['bb.utils.frobnicate()', 'bb.utils.frobnicate'],
  ['bb.taskdata.TaskData()', 'bb.taskdata'],
  ['d.frobnicate()', 'd.frobnicate'],
  ['from bb.fetch2 import frobnicate', 'bb.fetch2.frobnicate'],
  ['import layerindexlib.restapi', 'layerindexlib'],
])('%s is said to be lacking, with its place', async (code, name) => {
  const { status, output } = await new BuildDirectory({ [RECIPE]: `\npython () {\n    ${code}\n}` }).run(['-p']);
  expect(output).toMatch(new RegExp(`a_1.0.bb:3: .*Convect lacks ${name}\\.`));
  expect(status).toBe(1);
});

test.each([
  ['inline Python', '\n\nDEPENDS = "${@bb.utils.frobnicate(d)}"', 'a_1.0.bb:3'],
  ['a task', '\npython do_build() {\n    bb.utils.frobnicate(d)\n}', 'a_1.0.bb:3'],
  ["a layer's library", 'python () {\n    shop.sell()\n}', 'shop/__init__.py:2'],
])('a name that %s uses has its place too', async (_, recipe, place) => {
  const directory = new BuildDirectory({
    [RECIPE]: recipe,
    'meta/conf/layer.conf': 'addpylib ${LAYERDIR}/lib shop',
    'meta/lib/shop/__init__.py': 'def sell():\n    bb.utils.frobnicate()',
  });
  const { output } = await directory.run(['a']);
  expect(output).toContain('Convect lacks bb.utils.frobnicate');
  expect(output).toContain(place);
});

test("probes find nothing, and the layer's own errors stay its own", async () => {
  const directory = new BuildDirectory({
    [RECIPE]: `python () {
    try:
        from bb import frobnicate
    except ImportError:
        bb.plain("probes: %s %s" % (hasattr(bb.utils, "frobnicate"), getattr(d, "frobnicate", "default")))
    os.frobnicate()
}`,
  });
  const { output } = await directory.run(['-p']);
  expect(output).toContain('probes: False default');
  expect(output).toContain("module 'os' has no attribute 'frobnicate'");
  expect(output).not.toContain('Convect lacks');
});
