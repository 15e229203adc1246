import { expect, it } from 'vitest';
import { BITBAKE, BuildDirectory, eventually } from '../build-directory.js';

it('notes keep their place among errors when both go to one pipe', async () => {
  const build = new BuildDirectory({
    'meta/recipes/a_1.0.bb': `python () {
    for n in range(0, 300, 3):
        bb.note("said %d" % n)
        bb.note("said %d" % (n + 1))
        (bb.error if n % 2 else bb.plain)("said %d" % (n + 2))
}`,
  });
  const { output } = await build.run(['-c', 'exec "$0" -p 2>&1', BITBAKE], { command: 'sh' });
  expect(output.match(/(?<=said )\d+/g)!.map(Number)).toEqual([...Array(300).keys()]);
});

it('the last note before a pause is not kept waiting', async () => {
  const build = new BuildDirectory({
    'meta/recipes/a_1.0.bb': `do_first() {\n    :\n}\naddtask first before do_build
do_build() {\n    until [ -e \${TOPDIR}/go ]; do sleep 0.05; done\n}`,
  });
  const running = build.start(['a']);
  await eventually(() => running.output().includes('task do_build: Started'));
  build.add('build/go', '');
  expect(await running.ended).toEqual({ status: 0, output: expect.stringMatching(/all succeeded.\n$/) });
});
