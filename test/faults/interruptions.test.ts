import { closeSync, openSync } from 'node:fs';
import { spawnSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { BITBAKE, BuildDirectory, eventually } from '../cli/build-directory.js';
import { expectToEnd, expectToResume, holding, holdingBuild, pidOf, stampsOf } from './victims.js';

describe('Ctrl-C', () => {
  it('lets the running task finish, and starts no other', async () => {
    const build = holdingBuild();
    const [running] = await holding(build);
    running.process.kill('SIGINT');
    await eventually(() => running.output().includes('letting the running tasks finish'));
    build.add('build/go', '');
    expect((await running.ended).status).toBe(1);
    expect([stampsOf(build, 'do_hold').length, stampsOf(build, 'do_build').length]).toEqual([1, 0]);
  });

  it('ends the task with its children the second time', async () => {
    const build = holdingBuild();
    const [running, family] = await holding(build);
    running.process.kill('SIGINT');
    await eventually(() => running.output().includes('letting the running tasks finish'));
    running.process.kill('SIGINT');
    await expectToEnd(family);
    expect([(await running.ended).status, build.has('tidied')]).toEqual([1, true]);
    await expectToResume(build);
  });

  it('ends a command that hangs on a stopped process the third time', async () => {
    const build = holdingBuild();
    const [running, family] = await holding(build);
    const starter = await pidOf(build, 'starter');
    process.kill(starter, 'SIGSTOP');
    while (running.process.exitCode === null && running.process.signalCode === null) {
      running.process.kill('SIGINT');
      await sleep(200);
    }
    process.kill(starter, 'SIGCONT');
    await expectToEnd(family);
  });
});

describe('standard output', () => {
  const CHATTY = 'python do_build() {\n    while True:\n        bb.plain("chat " * 100)\n}';

  it.each(['bitbake a', 'bitbake -T 9 a', 'bitbake --events - a', 'bitbake -e a', 'convect completion bash'])(
    'may be closed early: %s',
    async (command) => {
      const build = new BuildDirectory({ 'meta/recipes/a_1.0.bb': CHATTY });
      const script = `"$0"/../${command} 2>errors | head -c ${command.includes('completion') ? 0 : 2000} >/dev/null`;
      await build.run(['-c', script.replace('"$0"/..', '"${0%/*}"'), BITBAKE], { command: 'sh' });
      expect(build.read('errors')).not.toMatch(/EPIPE|Error|ERROR/);
    },
  );

  it('on a full disk stops the command with the cause', () => {
    const build = new BuildDirectory({ 'meta/recipes/a_1.0.bb': CHATTY });
    const full = openSync('/dev/full', 'w');
    const { status, stderr } = spawnSync(BITBAKE, ['a'], {
      cwd: build.path,
      env: build.environment,
      stdio: ['ignore', full, 'pipe'],
    });
    closeSync(full);
    expect([status, String(stderr)]).toEqual([1, expect.stringContaining('cannot write to standard output: ENOSPC')]);
  });
});

it('a second command says who holds the build directory, and waits', async () => {
  const build = holdingBuild();
  const [first] = await holding(build);
  const second = build.start(['a']);
  await eventually(() => second.output().includes('waiting'));
  expect(second.output()).toContain(`in use by process ${first.process.pid} (bitbake a)`);
  build.add('build/go', '');
  expect((await second.ended).output).toContain("2 tasks of which 2 didn't need to be rerun");
});
