/** Builds that can be hurt at a known moment, and what the kernel says of their processes. */
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import { BITBAKE, BuildDirectory, eventually, type Running } from '../cli/build-directory.js';

/**
 * do_hold waits for the file `go`. Of its children, one is deaf to SIGTERM and one tidies up in a process group of its
 * own, as make does below ninja. Each process writes its id to NAME.pid.
 */
const HOLDING = `
python note_pids() {
    for name, pid in (("task", os.getpid()), ("starter", os.getppid())):
        with open(d.expand("\${TOPDIR}/%s.pid" % name), "w") as file:
            file.write(str(pid))
}
do_hold() {
    cd \${TOPDIR}
    echo half > result
    if [ ! -e go ]; then
        sh -c 'trap "" TERM; echo $$ > deaf.pid; until [ -e go ]; do sleep 0.1; done' &
        timeout 100 sh -c 'trap "trap : TERM; sleep 0.1; : > tidied; exit" TERM; echo $$ > apart.pid
            until [ -e go ]; do sleep 0.1; done' &
        wait
    fi
    echo "whole \${FLAVOUR}" > result
}
do_hold[prefuncs] = "note_pids"
addtask hold before do_build
`;

const NOTING_CONFIGURATION = `
addhandler note_configuration
note_configuration[eventmask] = "bb.event.BuildStarted"
python note_configuration() {
    with open(d.expand("\${TOPDIR}/configuration.pid"), "w") as file:
        file.write(str(os.getpid()))
}`;

export function holdingBuild(files: Record<string, string> = {}): BuildDirectory {
  return new BuildDirectory({
    'meta/recipes/a_1.0.bb': HOLDING,
    'meta/classes/base.bbclass': NOTING_CONFIGURATION,
    ...files,
  });
}

export async function pidOf(build: BuildDirectory, name: string): Promise<number> {
  await eventually(() => build.has(`${name}.pid`) && build.read(`${name}.pid`) !== '');
  return Number(build.read(`${name}.pid`));
}

export interface Process {
  readonly pid: number;
  readonly parent: number;
  readonly name: string;
}

function processOf(pid: number): Process | undefined {
  try {
    const [, name, state, parent] = /\((.*)\) (\S) (\d+)/s.exec(readFileSync(`/proc/${pid}/stat`, 'latin1'))!;
    return state === 'Z' ? undefined : { pid, parent: Number(parent), name: name! };
  } catch {
    return undefined;
  }
}

/** The process and all below it. */
export function familyOf(root: number): Process[] {
  const all = readdirSync('/proc').flatMap((name) => (/^\d/.test(name) ? (processOf(Number(name)) ?? []) : []));
  const family = all.filter(({ pid }) => pid === root);
  for (const { pid } of family) family.push(...all.filter(({ parent }) => parent === pid));
  return family;
}

export function kill(pid: number): void {
  try {
    process.kill(pid, 'SIGKILL');
  } catch {
    // It has ended by itself.
  }
}

/** Two seconds are promised. A machine that runs other tests meanwhile gets some more. */
export async function expectToEnd(family: readonly Process[]): Promise<void> {
  const alive = (): Process[] => family.filter(({ pid }) => processOf(pid));
  onTestFinished(() => alive().forEach(({ pid }) => kill(pid)));
  await vi.waitFor(() => expect(alive()).toEqual([]), { timeout: 4000, interval: 25 });
}

/** Resolves once do_hold and its children are running. */
export async function holding(build: BuildDirectory, running = build.start(['a'])): Promise<[Running, Process[]]> {
  await Promise.all([pidOf(build, 'deaf'), pidOf(build, 'apart')]);
  return [running, familyOf(running.process.pid!)];
}

export function stampsOf(build: BuildDirectory, task: string): string[] {
  const names = build.has('tmp/stamps') ? readdirSync(join(build.path, 'tmp/stamps')) : [];
  return names.filter((name) => name.includes(`.${task}.`) && !name.includes('.sigdata.'));
}

/** The unfinished task has no stamp, and the next command needs no help to finish it. */
export async function expectToResume(build: BuildDirectory): Promise<void> {
  expect(stampsOf(build, 'do_hold')).toEqual([]);
  build.add('build/go', '');
  expect(await build.run(['a'])).toMatchObject({ status: 0 });
  expect(build.read('result')).toMatch(/^whole/);
}

export const canMount = spawnSync('unshare', ['-Urm', 'mount', '-t', 'tmpfs', 'none', '/mnt']).status === 0;

/** Runs a script in the build directory, with mounts of its own and `bitbake` on its PATH. */
export function withOwnMounts(build: BuildDirectory, script: string): Running {
  const env = { PATH: `${join(BITBAKE, '..')}:${process.env.PATH}` };
  return build.start(['-Urm', 'sh', '-c', script], { command: 'unshare', env });
}

/** An environment in which SIGUSR2 ends the engine's threads that run the bundle `name`. */
export function endingThreads(build: BuildDirectory, name: string): Record<string, string> {
  const hook = join(build.top, 'hook.cjs');
  writeFileSync(
    hook,
    `const { BroadcastChannel, isMainThread } = require('node:worker_threads');
    const channel = new BroadcastChannel('end');
    const loaded = () => Object.keys(require.cache).some((file) => file.endsWith('/${name}.cjs'));
    if (isMainThread) process.on('SIGUSR2', () => channel.postMessage(null));
    else channel.onmessage = () => loaded() && process.exit(1);
    channel.unref();`,
  );
  return { NODE_OPTIONS: `--require ${hook}` };
}
