// covers: BBSERVER BB_SERVER_TIMEOUT
import { spawnSync } from 'node:child_process';
import { mkdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { LONGEST_REQUEST } from '../../../src/cli/server/protocol.js';
import { BITBAKE, BuildDirectory, eventually } from '../build-directory.js';

const SLOW_RECIPE = `
do_hold() {
    echo $$ > \${TOPDIR}/holder && mv \${TOPDIR}/holder \${TOPDIR}/holding
    for turn in $(seq 1200); do [ -e \${TOPDIR}/go ] && break; sleep 0.05; done
    trace held
}
addtask hold before do_build`;

async function served(files: Record<string, string> = {}): Promise<BuildDirectory> {
  const build = new BuildDirectory(files);
  expect(await build.run(['--server-only', '-T', '100'])).toEqual({ status: 0, output: '' });
  return build;
}

async function serverPid(build: BuildDirectory): Promise<number> {
  return Number(/process (\d+)/.exec((await build.run(['--status-only'])).output)![1]);
}

function isAlive(pid: number): boolean {
  return /^State:\s+[^Z\s]/m.test(spawnSync('cat', [`/proc/${pid}/status`], { encoding: 'utf8' }).stdout);
}

/** Resolves to what the server said before it closed the connection. */
function sendRaw(build: BuildDirectory, text: string): Promise<string> {
  let heard = '';
  const socket = connect(join(build.path, 'convect.sock')).on('error', () => undefined);
  socket.on('data', (data) => (heard += data)).write(text);
  return new Promise((resolve) => socket.once('close', () => resolve(heard)));
}

describe('the resident server', () => {
  it('gives each command the environment, folder and umask of its own client', async () => {
    const build = await served({
      'meta/recipes/a_1.0.bb': 'do_build[nostamp] = "1"\ndo_build() {\n    trace "${@d.getVar("WORD")} $(umask)"\n}',
    });
    const env = { BB_ENV_PASSTHROUGH_ADDITIONS: 'WORD', WORD: 'first' };
    await build.run(['-c', 'umask 027; exec "$0" a', BITBAKE], { command: 'sh', env });
    await build.run(['-c', 'umask 002; exec "$0" a', BITBAKE], { command: 'sh' });
    expect(build.read('trace')).toBe('first 0027\nNone 0002\n');
    mkdirSync(join(build.path, 'below'));
    await build.run(['-g', 'a'], { cwd: join(build.path, 'below') });
    expect(build.read('below/pn-buildlist')).toBe('a\n');
  });

  it('passes Ctrl-C on, and shows the build to an observer', async () => {
    const build = await served({ 'meta/recipes/a_1.0.bb': SLOW_RECIPE });
    const observer = build.start(['--observe-only']);
    const client = build.start(['a']);
    await eventually(() => build.has('holding'));
    client.process.kill('SIGINT');
    await eventually(() => client.output().includes('Keyboard Interrupt'));
    writeFileSync(join(build.path, 'go'), '');
    expect((await client.ended).status).toBe(1);
    expect(build.read('trace')).toBe('held\n');
    expect((await build.run(['a'])).status).toBe(0);
    await build.run(['-m']);
    expect(await observer.ended).toEqual({ status: 0, output: expect.stringContaining('do_build: Succeeded') });
  });

  it.each(['its client is killed', 'it is killed', 'it is told to end'])('stops the tasks when %s', async (cause) => {
    const build = await served({ 'meta/recipes/a_1.0.bb': SLOW_RECIPE });
    const client = build.start(['a']);
    await eventually(() => build.has('holding'));
    if (cause === 'its client is killed') client.process.kill('SIGKILL');
    else if (cause === 'it is killed') process.kill(await serverPid(build), 'SIGKILL');
    else expect((await build.run(['-m'])).status).toBe(0);
    expect((await client.ended).status).not.toBe(0);
    await eventually(() => !isAlive(Number(build.read('holding'))));
    expect(build.has('trace')).toBe(false);
    expect((await build.run(['-p', '-T', '100'])).status).toBe(0);
    expect((await build.run(['--status-only'])).status).toBe(0);
  });

  it('has a socket for its owner alone, and closes only the connection that sends nonsense', async () => {
    const build = await served({ 'meta/recipes/a_1.0.bb': SLOW_RECIPE });
    expect(statSync(join(build.path, 'convect.sock')).mode & 0o777).toBe(0o600);
    const client = build.start(['a']);
    await eventually(() => build.has('holding'));
    const nonsense = ['hello\n', 'null\n', '{}\n', '{"version":1,"type":"run","invocation":{"args":7}}\n'];
    for (const text of [...nonsense, 'x'.repeat(LONGEST_REQUEST + 1)]) expect(await sendRaw(build, text)).toBe('');
    expect(await sendRaw(build, '{"version":99,"type":"status"}\n')).toContain('another release');
    writeFileSync(join(build.path, 'go'), '');
    expect((await client.ended).status).toBe(0);
  });

  it('warns when it binds an address, and wants its token there', async () => {
    const build = new BuildDirectory({ 'meta/recipes/a_1.0.bb': '' });
    const { output } = await build.run(['--server-only', '-T', '100', '-B', '127.0.0.1:0', '--token', 'sesame']);
    expect(output).toMatch(/WARNING: .*can run any command/);
    const remote = { cwd: build.top, env: { BBSERVER: `127.0.0.1:${/port: (\d+)/.exec(output)![1]}` } };
    expect(await build.run(['a'], remote)).toEqual({ status: 1, output: expect.stringContaining('token') });
    expect(build.has('trace')).toBe(false);
    expect((await build.run(['a', '--token', 'sesame'], remote)).status).toBe(0);
    expect(build.has('trace')).toBe(true);
    await build.run(['-m']);
    expect(await build.run(['a'], remote)).toEqual({ status: 1, output: expect.stringContaining('cannot reach') });
  });

  it('does not start outside of a build directory', async () => {
    const build = new BuildDirectory();
    const result = await build.run(['--server-only', '-T', '1'], { cwd: build.top });
    expect(result).toEqual({ status: 1, output: expect.stringContaining('bblayers.conf') });
  });

  it('leaves when it has been idle for the timeout', async () => {
    const build = await served({ 'meta/recipes/a_1.0.bb': '' });
    const pid = await serverPid(build);
    expect((await build.run(['-p'], { env: { BB_SERVER_TIMEOUT: '0.2' } })).status).toBe(0);
    await eventually(() => !isAlive(pid));
    expect(build.has('convect.sock')).toBe(false);
  });

  it('leaves when the configuration no longer asks for it', async () => {
    const build = new BuildDirectory({
      'meta/recipes/a_1.0.bb': '',
      'build/conf/local.conf': 'BB_SERVER_TIMEOUT = "100"',
    });
    await build.run(['-p']);
    const pid = await serverPid(build);
    rmSync(join(build.path, 'conf/local.conf'));
    expect((await build.run(['-p'])).status).toBe(0);
    await eventually(() => !isAlive(pid));
  });
});
