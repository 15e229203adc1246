import { expect, test } from 'vitest';
import { Project } from '../api/project.js';

const RECIPE = `WHERE := "\${@d.getVar('BB_CURRENTTASK') or 'parser'}"
do_compile() {
    echo \${WHERE} > \${TOPDIR}/ran
}`;

test('a task whose hash changed since parsing does not run, and the error shows both values', async () => {
  const project = new Project({ 'moving_1.0': RECIPE });
  const { status, stdout, stderr } = await project.convect('moving');
  expect(status).toBe(1);
  expect(stdout + stderr).toMatch(/WHERE differs:\s+when parsing: "parser"\s+when running: "compile"/);
  expect(project.read('ran')).toBe('');
});

test('it runs once the variable is taken out of the hash', async () => {
  const project = new Project({ 'moving_1.0': `${RECIPE}\ndo_compile[vardepsexclude] = "WHERE"` });
  expect((await project.convect('moving')).status).toBe(0);
  expect(project.read('ran')).toBe('compile\n');
});
