import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { median, timedRun } from '../../../src/cli/bench/timed-run.js';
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

  it('is summed up by the middle figure', () => {
    expect([median([10, 2, 9]), median([4, 1, 10, 2])]).toEqual([9, 3]);
  });
});
