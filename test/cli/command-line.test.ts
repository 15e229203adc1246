import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { BITBAKE, BuildDirectory } from './build-directory.js';

const ON_A_TERMINAL = 'import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))';
const ASKS_FOR_THE_TERMINAL = `
python do_build() {
    # The first try fails, as it does while tmux is starting.
    command = d.expand('cd \${TOPDIR}; [ -e tried ] || { touch tried; exit 1; }; read line; echo "$line" > typed')
    bb.event.fire(bb.event.LogExecTTY('connect by hand', command, 0.01, 3), d)
}`;

describe('a task that asks for the terminal', () => {
  it.each([[[]], [['-T', '100']]])('gets it, with the flags %j', async (flags) => {
    const build = new BuildDirectory({ 'meta/recipes/a_1.0.bb': ASKS_FOR_THE_TERMINAL });
    const running = build.start(['-c', ON_A_TERMINAL, BITBAKE, ...flags, 'a'], { command: 'python3' });
    running.process.stdin!.write('from the keyboard\n');
    const { status, output } = await running.ended;
    expect([status, build.read('typed')]).toEqual([0, 'from the keyboard\n']);
    expect(output).toContain('Tasks Summary');
    expect(output).not.toContain('connect by hand');
  });

  it('has its advice shown when there is none', async () => {
    const build = new BuildDirectory({ 'meta/recipes/a_1.0.bb': ASKS_FOR_THE_TERMINAL });
    expect((await build.run(['a'])).output).toContain('WARNING: connect by hand');
    expect(build.has('tried')).toBe(false);
  });
});

describe('bitbake', () => {
  it.each([
    [['-u', 'ncurses'], {}, 'not supported'],
    [['-T', 'soon'], {}, 'seconds'],
    [['--server-only'], { BBSERVER: 'unix://nowhere' }, 'BBSERVER'],
    [[], { BBDEBUG: 'yes' }, 'BBDEBUG'],
    [[], { BB_SERVER_TIMEOUT: 'soon' }, 'BB_SERVER_TIMEOUT'],
  ])('refuses %j with the environment %j', async (args, env, cause) => {
    expect(await new BuildDirectory().run(args, { env })).toEqual({
      status: 2,
      output: expect.stringContaining(cause),
    });
  });

  it('writes the events to the file that -w names', async () => {
    const build = new BuildDirectory({ 'meta/recipes/a_1.0.bb': '' });
    await build.run(['-w', 'logs/events.json', 'a']);
    const lines = build.read('logs/events.json').trimEnd().split('\n');
    const [header, ...events] = lines.map((line) => JSON.parse(line));
    expect(header).toMatchObject({ type: 'convect-events', version: 1, targets: ['a'] });
    expect(events).toContainEqual(expect.objectContaining({ type: 'task-ended', status: 0 }));
  });

  it('puts the warnings of the configuration in the console log, and builds on if the log cannot be written', async () => {
    const build = new BuildDirectory({
      'meta/recipes/a_1.0.bb': '',
      'build/conf/local.conf': 'X := "${@bb.warn("early") or ""}"\nBB_CONSOLELOG = "${TOPDIR}/console.txt"',
    });
    await build.run(['-qqq', '-p']);
    expect(build.read('console.txt')).toContain('WARNING: early\n');
    execFileSync('ln', ['-sf', '/dev/full', join(build.path, 'console.txt')]);
    expect(await build.run(['a'])).toEqual({ status: 0, output: expect.stringContaining('Giving up the log') });
  });

  it('tells with --revisions-changed whether a followed branch has moved', async () => {
    const build = new BuildDirectory({
      'meta/recipes/a_1.0.bb': [
        'SRC_URI = "git://${TOPDIR}/upstream;protocol=file;branch=main"',
        'SRCREV = "${@bb.fetch2.get_autorev(d)}"',
        'PV = "1.0+${@bb.fetch2.get_srcrev(d)}"',
      ].join('\n'),
    });
    const git = (...args: string[]): unknown =>
      execFileSync('git', ['-c', 'user.name=a', '-c', 'user.email=a@example.invalid', ...args], { cwd: build.path });
    const commit = (): unknown => git('-C', 'upstream', 'commit', '-q', '--allow-empty', '-m', 'change');
    git('init', '-q', '-b', 'main', 'upstream');
    commit();
    expect((await build.run(['-p'])).status).toBe(0);
    expect((await build.run(['--revisions-changed'])).status).toBe(0);
    commit();
    expect(await build.run(['--revisions-changed'])).toEqual({
      status: 1,
      output: expect.not.stringContaining('ERROR'),
    });
  });
});
