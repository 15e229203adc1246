import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { BuildDirectory } from '../cli/build-directory.js';

it.each([
  ['export BAD = "${@chr(0)}"', 'a_1.0.bb: cannot export BAD: its value holds NUL'],
  [
    'python () {\n    d.setVar("A=B", "1")\n    d.setVarFlag("A=B", "export", "1")\n}',
    'a_1.0.bb: cannot export A=B: its name holds = or NUL',
  ],
])('what no environment can hold is named: %j', async (recipe, message) => {
  const { status, output } = await new BuildDirectory({ 'meta/recipes/a_1.0.bb': recipe }).run(['a']);
  expect(status).toBe(1);
  expect(output).toContain(message);
  expect(output).not.toContain('.py');
});

it('the text of a failed expansion stops the script, and does not run', async () => {
  const build = new BuildDirectory({
    'build/conf/local.conf': 'BBINCLUDELOGS = "yes"',
    'meta/recipes/a_1.0.bb': String.raw`def fail(d):
    raise ValueError("it's bad\ntouch " + d.getVar("TOPDIR") + "/ran")
export BAD = "${'$'}{@fail(d)}"
BAD[vardepvalue] = ""`,
  });
  const { status, output } = await build.run(['a']);
  expect(status).toBe(1);
  expect(output).toMatch(/^\| expansion of BAD failed .*it's bad\n\| touch /m);
  expect(['ran', 'trace'].filter((name) => existsSync(join(build.path, name)))).toEqual([]);
});
