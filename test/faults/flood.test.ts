/** FLOOD_MEGABYTES=4000 makes it gigabytes. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { BITBAKE, BuildDirectory, eventually } from '../cli/build-directory.js';
import { familyOf } from './victims.js';

const MEGABYTES = Number(process.env.FLOOD_MEGABYTES ?? 200);
const MOST_GROWTH_MEGABYTES = 100;
const BEGIN = 'touch ${TOPDIR}/ready; until [ -e ${TOPDIR}/go ]; do sleep 0.05; done';
const SHELL = `do_build() {\n    ${BEGIN}\n    yes ${'x'.repeat(999)} | head -c ${MEGABYTES}000000\n}`;
const PYTHON = `python do_build() {
    os.system(d.expand("${BEGIN}"))
    for _ in range(${MEGABYTES * 100}):
        print("x" * 9999)
}`;
const ONE_LINE = `
do_build[progress] = "custom:bb.progress.Lines"
python () {
    bb.progress.Lines = lambda d, outfile, otherargs: bb.progress.LineFilterProgressHandler(d, outfile)
}
${SHELL.replace(/yes x+/, 'cat /dev/zero')}`;

function megabytes(pid: number, field: string): number {
  try {
    return (
      Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'latin1'))?.[1] ?? 0) / 1000
    );
  } catch {
    return 0;
  }
}

it.each([
  ['to its log', SHELL, []],
  ['with no line end, through a progress handler', ONE_LINE, []],
  ['from a shell to the console', SHELL, ['-v']],
  ['from Python to the console', PYTHON, ['-v']],
  ['through a resident server', SHELL, ['-v', '-T', '9']],
])('a task that prints without end grows no process: %s', { timeout: MEGABYTES * 600 }, async (_, recipe, flags) => {
  const build = new BuildDirectory({ 'meta/recipes/a_1.0.bb': recipe });
  const child = spawn(BITBAKE, [...flags, 'a'], { cwd: build.path, env: build.environment });
  onTestFinished(() => void child.kill());
  const ended = once(child, 'close');
  await eventually(() => build.has('ready'));
  const before = new Map(familyOf(child.pid!).map(({ pid }) => [pid, megabytes(pid, 'VmHWM')]));
  let growth = 0;
  const measure = (): void =>
    before.forEach((size, pid) => (growth = Math.max(growth, megabytes(pid, 'VmHWM') - size)));
  const timer = setInterval(measure, 20);
  onTestFinished(() => clearInterval(timer));
  build.add('build/go', '');
  // The reader is slow at first, as `less` is.
  if (flags.length) await sleep(700);
  let received = 0;
  child.stdout.on('data', (data: Buffer) => (received += data.length));
  expect(await ended).toEqual([0, null]);
  expect(received > MEGABYTES * 1e6).toBe(flags.length > 0);
  expect(growth).toBeLessThan(MOST_GROWTH_MEGABYTES);
});
