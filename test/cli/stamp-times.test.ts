import { readdirSync, rmSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { BuildDirectory } from './build-directory.js';

it.each([
  ['a hundredth of a second newer', 0.01, true],
  ['equally old', 0, false],
  ['a hundredth of a second older', -0.01, false],
])('when the stamp before a task is %s (%d), the task runs again: %s', async (_, lead, runsAgain) => {
  const build = new BuildDirectory({
    'meta/recipes/a_1.0.bb': 'STAMP = "${TOPDIR}/marks/a"\ndo_make() {\n    :\n}\naddtask make before do_build',
  });
  await build.run(['a']);
  rmSync(join(build.path, 'trace'));
  for (const name of readdirSync(join(build.path, 'marks'))) {
    const time = 1e9 + 0.5 + (name.includes('do_make') ? lead : 0);
    utimesSync(join(build.path, 'marks', name), time, time);
  }
  expect(await build.run(['a'])).toMatchObject({ status: 0 });
  expect(build.has('trace')).toBe(runsAgain);
});
