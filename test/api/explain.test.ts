import { readdirSync, rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import type { Explanation } from '../../src/index.js';
import { all, Project } from './project.js';

function causesOf({ reasons }: Explanation) {
  return reasons.map(({ cause }) => cause);
}

test('a rebuild is traced to the edited line, before it and after it', async () => {
  const project = new Project();
  const directory = project.open();
  expect(causesOf(await directory.explain('hello'))).toEqual([{ kind: 'never-built' }]);
  await all(directory.build(['hello']));
  const line = project.append('conf/local.conf', 'AUDIENCE:append:pn-greeting = " peace"');
  project.append('conf/local.conf', 'AUDIENCE:append:pn-other = " peace"\nAUDIENCE:prepend = ""');
  const place = { file: project.path('conf/local.conf'), line, isExact: true };
  const reason = {
    cause: { kind: 'variable', name: 'AUDIENCE', before: 'world', after: 'world peace', place },
    tasks: ['greeting:do_compile'],
    path: ['greeting:do_compile', 'greeting:do_install', 'hello:do_compile', 'hello:do_install', 'hello:do_build'],
  };
  expect(await directory.explain('hello')).toMatchObject({ state: 'outdated', reasons: [reason] });
  // The edited task is now up to date, and the target still is not.
  await all(directory.build(['greeting']));
  expect(await directory.explain('hello')).toMatchObject({ state: 'outdated', reasons: [{ cause: reason.cause }] });
  await all(directory.build(['hello']));
  await all(directory.build(['hello']));
  expect(await directory.explain('hello:install')).toMatchObject({
    state: 'current',
    reasons: [{ cause: reason.cause }],
  });
  expect((await directory.explain('greeting')).reparse).toMatchObject({
    kind: 'variables',
    variables: expect.arrayContaining([expect.objectContaining({ name: 'AUDIENCE' })]),
  });

  // Only the edits since then count.
  const source = 'meta/recipes/greeting/files/greeting.in';
  project.append(source, 'Bye');
  const { stdout } = await project.convect('why', 'hello');
  expect(stdout).toContain(`${source} was edited`);
  expect(stdout.split('Recipe:')[0]).not.toContain('AUDIENCE');
});

test('each kind of edit is named with its place', async () => {
  const recipe = (line: string, more = '') =>
    `EARLY := "\${SEED}"\nOPTION = "\${@bb.utils.contains('FEATURES', 'x11', 'a', 'b', d)}"
do_compile() {\n  echo \${EARLY} \${OPTION} \${LIST} \${SHORT}\n  ${line}\n}\n${more}`;
  const project = new Project({ 'app_1.0': recipe('true') });
  const settings = 'SEED = "one"\nFEATURES = "usb"\nLIST = "a b"\nSHORT = "a"';
  project.write('conf/local.conf', `${settings}\nSHORT += "b"`);
  const directory = project.open();
  await all(directory.build(['app']));
  project.write('conf/local.conf', `${settings}\nSEED = "two"\nFEATURES += "x11"\nLIST:remove = "b"`);
  project.write('meta/recipes/more/app_1.0.bb', recipe('echo ${PV}', 'DEPENDS = "greeting"'));
  const explanation = await directory.explain('app');
  const lines = causesOf(explanation).map((cause) =>
    cause.kind === 'variable'
      ? `${cause.name} ${cause.place?.file.split('/').at(-1)}:${cause.place?.line} ${cause.place?.isExact}`
      : cause,
  );
  expect(lines).toEqual([
    'EARLY local.conf:5 true',
    'LIST local.conf:7 true',
    'FEATURES local.conf:6 true',
    'SHORT local.conf:4 false',
    'do_compile app_1.0.bb:5 true',
    { kind: 'never-built' },
    { kind: 'dependency', recipe: 'greeting', change: 'added' },
  ]);
  expect(causesOf(await directory.explain('app', { limit: 0 }))).toContainEqual({ kind: 'unexamined' });
});

test('failures, forced runs and lost stamps are reasons too', async () => {
  const project = new Project({ 'broken_1.0': 'do_compile() {\n  exit 1\n}' });
  const directory = project.open({ readOnce: true });
  await all(directory.build(['broken'])).catch(() => undefined);
  expect(causesOf(await directory.explain('broken:compile'))).toEqual([{ kind: 'failed' }]);
  await all(directory.build(['greeting']));
  await all(directory.build(['greeting:do_compile'], { force: true }));
  expect(causesOf(await directory.explain('greeting'))).toEqual([{ kind: 'forced' }]);
  await all(directory.build(['greeting']));
  for (const name of readdirSync(project.path('tmp/stamps')).filter((one) => one.includes('do_build')))
    rmSync(project.path(`tmp/stamps/${name}`));
  expect(causesOf(await directory.explain('greeting'))).toEqual([{ kind: 'no-stamp' }]);
});

test('a task that a restore made needless is not taken for one that lost its stamp', async () => {
  const project = new Project();
  const restoring = [
    'addtask install_setscene',
    'do_install_setscene() {\n  :\n}',
    'BB_HASHCHECK_FUNCTION = "stored"\nBB_SETSCENE_DEPVALID = "needless"',
    'def stored(data, d, **options):\n    return set() if d.getVar("EDITED") else set(data["hash"])',
    'def needless(task, described, unneeded, d):\n    return True',
  ];
  project.append('meta/classes/base.bbclass', restoring.join('\n'));
  project.append('meta/recipes/hello/hello_1.0.bb', 'do_install() {\n  echo ${EDITED}\n}');
  const directory = project.open();
  await all(directory.build(['hello']));
  expect(project.read('out/share/greeting.txt')).toBe('');
  expect((await directory.explain('hello')).state).toBe('current');
  project.append('conf/local.conf', 'EDITED = "1"');
  // No layer keeps signature files with these results.
  expect(causesOf(await directory.explain('hello'))).toEqual([{ kind: 'unknown-edit' }]);
  await all(directory.build(['hello']));
  expect(project.read('out/share/greeting.txt')).toContain('Hello');
  expect(causesOf(await directory.explain('hello'))).toEqual([{ kind: 'unknown-edit' }]);
});

test('the choice of provider and version is explained', async () => {
  const provides = 'PROVIDES = "virtual/shell virtual/other"';
  const recipes = {
    'ash_1.0': provides,
    'zsh_1.0': provides,
    'zsh_2.0': provides,
    'ash_2.0': `${provides}\nDEFAULT_PREFERENCE = "-1"`,
  };
  const project = new Project(recipes);
  const line = project.append('conf/local.conf', 'PREFERRED_PROVIDER_virtual/shell = "zsh"');
  const directory = project.open({ readOnce: true });
  expect(await directory.explain('virtual/shell')).toMatchObject({
    provider: { rule: 'setting', setting: { value: 'zsh', place: { line } }, others: ['ash'] },
    version: { rule: 'latest', others: [':1.0-r0'] },
  });
  expect(await directory.explain('virtual/other')).toMatchObject({
    provider: { rule: 'order' },
    version: { rule: 'preference' },
  });
});
