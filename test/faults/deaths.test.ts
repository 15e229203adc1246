import { readdirSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { BuildDirectory } from '../cli/build-directory.js';
import {
  canMount,
  endingThreads,
  expectToEnd,
  expectToResume,
  familyOf,
  holding,
  holdingBuild,
  kill,
  pidOf,
  stampsOf,
  withOwnMounts,
} from './victims.js';

const LIBSQL = createRequire(import.meta.url).resolve('libsql');
const SLEEPING = `
def sleep_once(d):
    import subprocess
    if not os.path.exists(d.expand("\${TOPDIR}/sleeper.pid")):
        subprocess.run(d.expand("echo $PPID > \${TOPDIR}/sleeper.pid; exec sleep 100"), shell=True)
`;

describe('SIGKILL in mid-task', () => {
  it.each([
    ['engine', /^/],
    ['task', /a-1.0-r0 do_hold: the task was killed with SIGKILL\n/],
    ['starter', /a-1.0-r0 do_hold: the Python process that starts tasks was killed with SIGKILL/],
    ['configuration', /ERROR: the Python process that holds the configuration was killed with SIGKILL/],
    ['engine starter configuration', /^/],
  ])('to the %s ends every process, gently first, and leaves no stamp and no lock', async (victims, message) => {
    const build = holdingBuild();
    const [running, family] = await holding(build, build.start(['a'], { env: { TMPDIR: build.top } }));
    const pids = victims.split(' ').map((name) => (name === 'engine' ? running.process.pid! : pidOf(build, name)));
    for (const pid of await Promise.all(pids)) process.kill(pid, 'SIGKILL');
    await expectToEnd(family);
    const { status, output } = await running.ended;
    expect([status === 0, build.has('tidied')]).toEqual([false, true]);
    expect(output).toMatch(message);
    if (pids.length === 1) expect(readdirSync(build.top).sort()).toEqual(['build', 'meta']);
    await expectToResume(build);
  });

  it('leaves no stamp from before an edit either, so undoing the edit runs the task again', async () => {
    const build = holdingBuild({ 'build/go': '' });
    await build.run(['a']);
    expect(stampsOf(build, 'do_hold')).toHaveLength(1);
    rmSync(join(build.path, 'go'));
    build.add('build/edit.conf', 'FLAVOUR = "other"\n');
    const [running, family] = await holding(build, build.start(['-R', 'edit.conf', 'a']));
    running.process.kill('SIGKILL');
    await expectToEnd(family);
    await expectToResume(build);
  });

  it('keeps the next command out until the tasks have gone', async () => {
    const build = holdingBuild({
      'meta/recipes/b_1.0.bb': 'do_build() {\n    ! grep -qs "^State:.[RS]" /proc/$(cat ${TOPDIR}/deaf.pid)/status\n}',
    });
    const [running] = await holding(build);
    running.process.kill('SIGKILL');
    expect(await build.run(['b'])).toMatchObject({ status: 0 });
  });
});

it('a fakeroot task whose owners cannot be saved gets no stamp', async () => {
  const build = new BuildDirectory({
    'build/conf/local.conf': 'FAKEROOTCMD = "sh ${TOPDIR}/fakeroot"',
    'build/fakeroot': '[ "$1" != -S ] && exec "$@"',
    'meta/recipes/a_1.0.bb': 'do_build[fakeroot] = "1"',
  });
  const { status } = await build.run(['a']);
  expect([status, build.read('trace'), stampsOf(build, 'do_build')]).toEqual([1, 'a-1.0-r0:build\n', []]);
});

describe("while the layers' Python waits for a program", () => {
  it.each([
    ['the configuration', 'SIGKILL', 'meta/classes/base.bbclass'],
    ['the configuration', 'SIGINT', 'meta/classes/base.bbclass'],
    ['a recipe', 'SIGKILL', 'meta/recipes/a_1.0.bb'],
    ['a recipe', 'SIGINT', 'meta/recipes/a_1.0.bb'],
  ] as const)('in %s, %s ends them all', async (_, signal, file) => {
    const build = new BuildDirectory({ [file]: `${SLEEPING}\nX := "\${@sleep_once(d)}"` });
    const running = build.start(['-p']);
    await pidOf(build, 'sleeper');
    const family = familyOf(running.process.pid!);
    running.process.kill(signal);
    await expectToEnd(family);
  });

  it('the engine still hears a signal after it has loaded its libraries meanwhile', async () => {
    const build = new BuildDirectory({
      'meta/classes/base.bbclass': `${SLEEPING}\nX := "\${@sleep_once(d)}"`,
      // Holds back the engine's timers, and so its loading ahead, until the configuration's thread is waiting.
      'hook.cjs': `const { existsSync, writeFileSync } = require('node:fs');
        const later = setTimeout;
        globalThis.setTimeout = (work, ms) => later(function attempt() {
          if (!existsSync('sleeper.pid')) return later(attempt, 20);
          work();
          later(() => require.cache[${JSON.stringify(LIBSQL)}] && writeFileSync('loaded.pid', process.pid + '\\n'), 20);
        }, ms);`,
    });
    const running = build.start(['-p'], { env: { NODE_OPTIONS: `--require ${build.top}/hook.cjs` } });
    await pidOf(build, 'loaded');
    const family = familyOf(running.process.pid!);
    running.process.kill('SIGINT');
    await expectToEnd(family);
  });

  it("a parser's Python that is killed fails its own recipe and no other", async () => {
    const build = new BuildDirectory({
      'meta/recipes/a_1.0.bb': `${SLEEPING}\nX := "\${@sleep_once(d)}"`,
      ...Object.fromEntries(['b', 'c', 'd'].map((name) => [`meta/recipes/${name}_1.0.bb`, ''])),
    });
    const running = build.start(['-p']);
    kill(await pidOf(build, 'sleeper'));
    const { status, output } = await running.ended;
    expect([status, output.match(/\w+_1.0.bb: .*/g)]).toEqual([1, [expect.stringMatching(/^a_1.0.bb: the Python/)]]);
    expect(await build.run(['-p'])).toEqual({ status: 0, output: expect.stringContaining('3 cached, 1 parsed') });
  });
});

describe('a thread that dies', () => {
  it.each([
    ['executor', /a-1.0-r0 do_hold: the thread that held the task's datastore died/],
    ['configuration', /the thread that holds the configuration ended unexpectedly/],
  ])('fails the build and ends the task: %s', async (name, message) => {
    const build = holdingBuild();
    const [running, family] = await holding(build, build.start(['a'], { env: endingThreads(build, name) }));
    running.process.kill('SIGUSR2');
    await expectToEnd(family);
    expect(await running.ended).toEqual({ status: 1, output: expect.stringMatching(message) });
    await expectToResume(build);
  });
});

it('threads that cannot start fail the command, however many jobs wait for them', async () => {
  const recipes = Array.from({ length: 9 }, (_, number) => [`meta/recipes/r${number}_1.0.bb`, '']);
  const build = new BuildDirectory({
    ...Object.fromEntries(recipes),
    'hook.cjs': `const { Script } = require('node:vm');
      require('node:vm').Script = function (text, options) {
        if (options.filename.endsWith('/parser.script')) throw new Error('no room for a thread');
        return new Script(text, options);
      };`,
  });
  const { status, output } = await build.run(['-p'], { env: { NODE_OPTIONS: `--require ${build.top}/hook.cjs` } });
  expect(status).toBe(1);
  expect(output).toMatch(/r8_1.0.bb: the thread that parsed it died: Error: no room for a thread/);
});

describe('running out of memory', () => {
  const GREED = `
def hoard(d):
    for number in range(100000):
        d.setVar("V%d" % number, "%d" % number * 20000)
`;

  it.each([
    ['python do_build() {\n    hoard(d)\n}', /a-1.0-r0 do_build: the thread that held .* ran out of memory/],
    ['python () {\n    hoard(d)\n}', /a_1.0.bb: the thread that parsed it ran out of memory/],
  ])('in a thread names the work: %j', async (text, message) => {
    const build = new BuildDirectory({ 'meta/recipes/a_1.0.bb': GREED + text });
    const outcome = await build.run(['a'], { env: { NODE_OPTIONS: '--max-old-space-size=100' } });
    expect(outcome).toEqual({ status: 1, output: expect.stringMatching(message) });
  });

  it('in a parser thread fails no other recipe', async () => {
    const build = new BuildDirectory({
      'meta/recipes/a_1.0.bb': `${GREED}python () {\n    hoard(d)\n}`,
      ...Object.fromEntries(['b', 'c', 'd'].map((name) => [`meta/recipes/${name}_1.0.bb`, ''])),
    });
    const { status, output } = await build.run(['-p'], { env: { NODE_OPTIONS: '--max-old-space-size=100' } });
    expect([status, output.match(/\w+_1.0.bb(?=: the thread)/g)]).toEqual([1, ['a_1.0.bb']]);
  });

  it("in a task's Python names the task", async () => {
    const build = new BuildDirectory({ 'meta/recipes/a_1.0.bb': 'python do_build() {\n    bytes(1 << 60)\n}' });
    expect((await build.run(['a'])).output).toMatch(/a-1.0-r0 do_build: .*MemoryError/);
  });

  it.skipIf(!canMount)("is told from the kernel's count of its kills (needs user namespaces)", async () => {
    const dying = (victim: string): string =>
      `do_build() {\n    echo "oom_kill $(date +%s%N | cut -c7-)" > \${TOPDIR}/vmstat\n    kill -KILL ${victim}\n}`;
    const build = new BuildDirectory({
      'build/vmstat': 'oom_kill 0',
      'meta/recipes/a_1.0.bb': dying('$PPID'),
      'meta/recipes/b_1.0.bb': dying('$$'),
    });
    const { output } = await withOwnMounts(build, 'mount --bind vmstat /proc/vmstat && bitbake -k a b').ended;
    expect(output).toContain('a-1.0-r0 do_build: the task was killed by the kernel for lack of memory');
    expect(output).toContain('b-1.0-r0 do_build: the kernel killed a process for lack of memory while the task ran');
  });
});
