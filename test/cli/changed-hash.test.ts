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

const FROM_A_PROGRAM = `WORD := "\${@bb.process.run('cat ' + d.getVar('TOPDIR') + '/word')[0].strip()}"
do_compile() {
    echo \${WORD} >> \${TOPDIR}/ran
}`;

test('stale recipes of which nothing has run are parsed again, and the build goes on', async () => {
  const names = ['a', 'b', 'c', 'd', 'e'];
  const chain = names.map((name, at) => [`${name}_1.0`, `${FROM_A_PROGRAM}\nDEPENDS = "${names[at + 1] ?? ''}"`]);
  const project = new Project(Object.fromEntries(chain));
  project.write('word', 'old');
  await project.convect('-p');
  project.write('word', 'new');
  const { status, stdout, stderr } = await project.convect('a');
  expect(stdout + stderr).not.toContain('ERROR');
  expect(status).toBe(0);
  expect((await project.convect('a')).status).toBe(0);
  expect(project.read('ran')).toBe('new\n'.repeat(5));
});

test.each([
  ['a program', FROM_A_PROGRAM, /uses the program `cat \S+word`/],
  [
    'a file',
    FROM_A_PROGRAM.replace(/bb.process.run.*\[0\]/, "open(d.getVar('TOPDIR') + '/word').read()"),
    /word, which has changed/,
  ],
])('a value from %s that changes between tasks fails one command, which names it', async (_, recipe, source) => {
  const changing = 'do_change() {\n    echo new > ${TOPDIR}/word\n}\naddtask change after do_unpack before do_compile';
  const project = new Project({ 'moving_1.0': `${recipe}\n${changing}` });
  project.write('word', 'old');
  await project.convect('-p');
  const { status, stdout, stderr } = await project.convect('moving');
  expect(status).toBe(1);
  expect(stdout + stderr).toMatch(/WORD differs:\s+when parsing: "old"\s+when running: "new"/);
  expect(stdout + stderr).toMatch(source);
  expect((await project.convect('moving')).status).toBe(0);
  expect(project.read('ran')).toBe('new\n');
});

test('the error names the clock', async () => {
  const project = new Project({ 'moving_1.0': RECIPE.replace(/@.*'parser'/, '@time.time_ns()') });
  const { stdout, stderr } = await project.convect('moving');
  expect(stdout + stderr).toMatch(/WHERE differs:[^]*uses the clock[^]*vardepsexclude/);
});
