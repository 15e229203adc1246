import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { generateLayer, generateTrivialLayer } from '../../../src/cli/bench/generated-layer.js';
import { writeFiles } from '../../../src/cli/bench/scratch.js';
import { convect, scratch } from './fixtures.js';

function contentsOf(top: string): string[] {
  const names = readdirSync(top, { recursive: true, encoding: 'utf8' });
  return names.sort().map((name) => `${name} ${statSync(join(top, name)).mtimeMs}`);
}

describe('convect bench', () => {
  it('times every stage of a generated layer for each number of threads, and leaves nothing behind', async () => {
    const top = scratch();
    const args = ['bench', '--generate', '6', '--threads', '1,2', '--runs', '1', '--json'];
    const { results } = JSON.parse((await convect(top, args, { TMPDIR: top })).stdout);
    const stages = ['configure', 'parse', 'graph', 'hash', 'schedule', 'total', 'warm'];
    expect(results).toMatchObject([1, 2].map((threads) => ({ threads, size: { files: 8, variants: 14 } })));
    expect(Object.keys(results[0].seconds)).toEqual(stages);
    expect(results[0].size.tasks).toBeGreaterThan(6 * 6);
    expect(readdirSync(top)).toEqual([]);
  });

  it('changes nothing in or beside a build directory, even one that names its output by full paths', async () => {
    const top = scratch();
    const { build, target } = generateLayer(top, 3);
    const outputs = ['TMPDIR', 'CACHE', 'PERSISTENT_DIR', 'STAMP'].map((name) => `${name} = "${top}/out/${name}"\n`);
    writeFiles(top, {
      'build/conf/local.conf': `${outputs.join('')}BB_HASHSERVE = "auto"\nBB_CONSOLELOG = "${top}/out/log"\n`,
      'build/cache/precious': '',
      'build/tmp/precious': '',
    });
    const before = contentsOf(top);
    const { stdout, stderr } = await convect(build, ['bench', '--runs', '1', target]);
    expect(stderr).toBe('');
    expect(stdout).toMatch(/^5 recipe files, 8 variants, \d+ tasks\n\nEngine +threads +configure +parse +graph/);
    expect(contentsOf(top)).toEqual(before);
  });

  it("shows the engine's error when a run fails", async () => {
    const { build } = generateTrivialLayer(scratch(), 1, 1);
    const { status, stderr } = await convect(build, ['bench', 'absent']);
    expect([status, stderr]).toEqual([1, expect.stringContaining("Nothing PROVIDES 'absent'")]);
  });

  it.each([
    [[], 'there is no conf/bblayers.conf'],
    [['--threads', '1,,2'], 'must be a whole number'],
    [['--generate', '5', '--depth', '6'], '--depth needs --generate'],
    [['--bitbake', 'nowhere'], 'holds no bin/bitbake'],
  ])('refuses %j', async (args, complaint) => {
    const { status, stderr } = await convect(scratch(), ['bench', ...args]);
    expect(stderr).toContain(complaint);
    expect(status).not.toBe(0);
  });
});

describe('a generated layer', () => {
  it('really builds', async () => {
    const { build, target } = generateLayer(scratch(), 2);
    expect((await convect(build, [target])).stdout).toMatch(
      /Attempted \d+ tasks of which 0 didn't need .* all succeeded/,
    );
  });
});
