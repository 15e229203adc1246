import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { BuildDirectory } from '../cli/build-directory.js';
import { expectToEnd, holding, holdingBuild, kill, pidOf, stampsOf } from './victims.js';

const SERVING = 'do_build() {\n    sleep 100 >/dev/null 2>&1 &\n    echo $! > ${TOPDIR}/server.pid\n}';

async function serverOf(build: BuildDirectory): Promise<number> {
  const pid = await pidOf(build, 'server');
  onTestFinished(() => kill(pid));
  return pid;
}

function expectToSleep(pid: number): void {
  expect(readFileSync(`/proc/${pid}/status`, 'latin1')).toMatch(/^State:\s+[RS]/m);
}

describe('what a task leaves running when it succeeds', () => {
  it('outlives the build', async () => {
    const build = new BuildDirectory({ 'meta/recipes/b_1.0.bb': SERVING });
    expect(await build.run(['b'])).toMatchObject({ status: 0 });
    expectToSleep(await serverOf(build));
  });

  it('outlives a killed engine', async () => {
    const build = holdingBuild({
      'meta/recipes/b_1.0.bb': SERVING,
      'build/conf/local.conf': 'BB_NUMBER_THREADS = "2"',
    });
    const [running, family] = await holding(build, build.start(['a', 'b']));
    const server = await serverOf(build);
    await expect.poll(running.output, { timeout: 60_000 }).toMatch(/b-1.0-r0: task do_build: Succeeded/);
    running.process.kill('SIGKILL');
    await expectToEnd(family.filter(({ pid }) => pid !== server));
    expectToSleep(server);
  });
});

it('a task that exits without its last word fails with that status and has no stamp', async () => {
  const build = new BuildDirectory({ 'meta/recipes/b_1.0.bb': 'python do_build() {\n    os._exit(3)\n}' });
  expect(await build.run(['b'])).toEqual({ status: 1, output: expect.stringMatching(/failed with exit code '3'/) });
  expect(stampsOf(build, 'do_build')).toEqual([]);
});

it('a machine with many cores spreads its tasks over several threads', async () => {
  const meeting = `python do_build() {
    import glob, time
    with open(d.expand("\${TOPDIR}/\${PN}.starter"), "w") as file:
        file.write(str(os.getppid()))
    while len(glob.glob(d.expand("\${TOPDIR}/*.starter"))) < 4:
        time.sleep(0.02)\n}`;
  const names = ['a', 'b', 'c', 'd'];
  const build = new BuildDirectory({
    ...Object.fromEntries(names.map((name) => [`meta/recipes/${name}_1.0.bb`, meeting])),
    'build/conf/local.conf': 'BB_NUMBER_THREADS = "4"\nBB_NUMBER_PARSE_THREADS = "1"',
    'cores.cjs': 'require("node:os").availableParallelism = () => 8;',
  });
  const env = { NODE_OPTIONS: `--require ${join(build.top, 'cores.cjs')}` };
  expect(await build.run(names, { env })).toMatchObject({ status: 0 });
  expect(new Set(names.map((name) => build.read(`${name}.starter`))).size).toBe(2);
});
