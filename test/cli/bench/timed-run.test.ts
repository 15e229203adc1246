import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { foundItsCache, median, timedRun } from '../../../src/cli/bench/timed-run.js';
import { scratch } from './fixtures.js';

describe('a timed run', () => {
  it('ends only when the daemon that bitbake.lock names has gone', async () => {
    const build = scratch();
    const script = '(sleep 0.3; touch saved) >/dev/null 2>&1 & echo $! > bitbake.lock; echo done';
    const { lines } = await timedRun(['sh', '-c', script], { build, environment: process.env });
    expect(lines.map(([, text]) => text)).toEqual(['done']);
    expect(existsSync(join(build, 'saved'))).toBe(true);
  });

  it('fails with the last of the output', async () => {
    const run = timedRun(['sh', '-c', 'echo why >&2; exit 3'], { build: scratch(), environment: process.env });
    await expect(run).rejects.toThrow(/status 3:\n {2}why/);
  });

  it('counts as warm unless most recipes were parsed again', () => {
    const summary = (parsed: number) =>
      `Parsing of 9 .bb files complete (${9 - parsed} cached, ${parsed} parsed). 9 targets`;
    const verdicts = [summary(9), summary(1), 'Loaded 9 entries'].map((text) =>
      foundItsCache({ seconds: 1, megabytes: undefined, lines: [[0, text]] }),
    );
    expect(verdicts).toEqual([false, true, true]);
  });

  it('is summed up by the middle figure', () => {
    expect([median([10, 2, 9]), median([4, 1, 10, 2])]).toEqual([9, 3]);
  });
});
