/** No state of the machine gives a stack trace, and each message names the path or the setting. */
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { execute, Project, root } from '../api/project.js';

const hasNamespaces = spawnSync('unshare', ['-rm', 'true']).status === 0;

async function failure(script: string, project = new Project()): Promise<string> {
  const env = { ...process.env, PATH: `${join(root, 'bin')}:${process.env.PATH}` };
  const { status, stdout, stderr } = await execute('bash', ['-c', script], project.folder, '', env);
  expect(stdout + stderr).not.toMatch(/^\s+at .*:\d+|Traceback|node:internal/m);
  expect(status).toBe(1);
  return stdout + stderr;
}

test.each([
  'bitbake hello',
  'convect why hello',
  'convect report',
  'bitbake-getvar PN',
  'bitbake-layers show-layers',
  'bitbake-dumpsig -t a b',
  'bitbake-hashserv',
  'convect --watch a',
])('%s names a working folder that was deleted', async (command) => {
  expect(await failure(`mkdir gone; cd gone; rmdir ../gone; ${command}`)).toMatch(/folder \S+gone no longer exists/);
});

test.each([24, 32, 36, 38])('with %i descriptors, the error names the limit', async (limit) => {
  expect(await failure(`ulimit -n ${limit}; bitbake hello`)).toContain('ulimit -n');
});

test.for(['size=4k', 'nr_inodes=3', 'nr_inodes=5', 'nr_inodes=7'])(
  'a temporary folder that is full at %s is named',
  async (option, { skip }) => {
    skip(!hasNamespaces, 'it needs user namespaces');
    const fill = `mount -t tmpfs -o ${option} none t && cd t && head -c 4096 /dev/zero >full && cd ..`;
    const said = await failure(`mkdir t; unshare -rm sh -c '${fill} && TMPDIR=$PWD/t bitbake hello'`);
    expect(said).toMatch(/temporary folder \S+\/t is full.*TMPDIR/);
  },
);

test('a named pipe blocks nothing', async () => {
  const said = await failure('mkfifo meta/recipes/hello/pipe.bb bitbake-cookerdaemon.log; bitbake hello');
  expect(said).toContain('pipe.bb: this is a named pipe');
});

test('a configuration that needs more memory than a recipe may is stopped', async () => {
  const project = new Project();
  const lines = Array.from({ length: 400 }, (_, at) => `BIG${at} := "${at}\${A}\${A}\${A}\${A}"`);
  project.append('conf/local.conf', [`A = "${'x'.repeat(2_000_000)}"`, ...lines].join('\n'));
  expect(await failure('bitbake -p', project)).toContain('the configuration ran out of memory');
});
