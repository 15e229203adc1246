/** Installs the package as its users do. npm takes what it can from its cache, which `npm ci` has filled. */
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { execute, root, temporaryFolder } from './api/project.js';

const PROGRAM = `import { type BuildResult, buildTargets, openBuildDirectory } from 'convect';
const directory = openBuildDirectory('project');
const { AUDIENCE } = await directory.variables(['AUDIENCE']);
const results: BuildResult[] = [];
for await (const result of buildTargets(directory, { force: true })(['hello:do_install'])) results.push(result);
// @ts-expect-error The types are real.
directory.open?.();
await directory.close();
console.log(AUDIENCE, results[0]?.ran);
`;

async function succeed(cwd: string, program: string, ...args: string[]): Promise<string> {
  // A test that npm started inherits settings that point at the checkout.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_config_(local_)?prefix$/.test(name)),
  );
  const { status, stdout, stderr } = await execute(program, args, cwd, '', env);
  expect(status, `${program} ${args.join(' ')}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

/** Packing rebuilds dist/, from which other tests are running, so it is done on a copy. */
async function copyOfCheckout(): Promise<string> {
  const copy = temporaryFolder();
  const files = await succeed(root, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard', ':!test');
  for (const file of files.split('\0'))
    if (file && existsSync(join(root, file))) cpSync(join(root, file), join(copy, file), { verbatimSymlinks: true });
  return copy;
}

async function tarball(): Promise<string> {
  const copy = await copyOfCheckout();
  symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'));
  return join(copy, (await succeed(copy, 'npm', 'pack', '--silent')).trim());
}

async function gitUrl(): Promise<string> {
  const copy = await copyOfCheckout();
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid', '-c', 'commit.gpgsign=false'];
  for (const args of [['init'], ['add', '.'], [...identity, 'commit', '-m', 'copy']])
    await succeed(copy, 'git', ...args);
  return `git+file://${copy}`;
}

test.each([
  ['a tarball', tarball],
  ['a git URL', gitUrl],
])('installed from %s, it builds a starter project and can be imported', { timeout: 400_000 }, async (_, source) => {
  const home = join(temporaryFolder(), 'user');
  mkdirSync(home);
  writeFileSync(join(home, 'package.json'), '{ "type": "module" }');
  await succeed(home, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', await source());
  expect(readdirSync(join(home, 'node_modules/.bin')).filter((name) => /bitbake|convect/.test(name))).toEqual([
    'convect',
  ]);

  const convect = join(home, 'node_modules/.bin/convect');
  const project = join(home, 'project');
  await succeed(home, convect, 'init', 'project');
  await succeed(project, convect);
  expect(await succeed(project, join(project, 'out/bin/hello'))).toBe('Hello, world!\n');
  expect(readFileSync(join(project, '.gitignore'), 'utf8')).toContain('/tmp/');
  await succeed(project, convect, 'report');
  expect(await succeed(project, join((await succeed(home, convect, '--home')).trim(), 'bin/bitbake'), '-s')).toContain(
    'greeting',
  );

  writeFileSync(join(home, 'program.ts'), PROGRAM);
  await succeed(
    home,
    join(root, 'node_modules/.bin/tsc'),
    '--strict',
    '--module',
    'nodenext',
    '--target',
    'es2022',
    'program.ts',
  );
  expect(await succeed(home, 'node', 'program.js')).toBe('world 1\n');
});
