import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { generateTrivialLayer } from '../../../src/cli/bench/generated-layer.js';
import { writeFiles } from '../../../src/cli/bench/scratch.js';
import { convect, scratch } from './fixtures.js';

const RECIPE = [
  'WORD = "one"',
  'WORD ?= "too late"',
  'LOUD = "${@\'${WORD}\'.upper()}"',
  'python () {',
  "    d.getVar('LOUD')",
  '}',
  'python listen() {',
  '    pass',
  '}',
  'listen[eventmask] = "bb.event.RecipeParsed"',
  'addhandler listen',
  'do_build() {',
  '    :',
  '    echo ${@6 * 7}',
  '}',
  '',
].join('\n');

describe('--profile', () => {
  it('names Python with its file and line, even when the cache is warm', async () => {
    const top = scratch();
    const { build } = generateTrivialLayer(top, 0, 1);
    const recipe = join(top, 'meta-generated/recipes-a/a_1.bb');
    writeFiles('/', { [recipe]: RECIPE });
    await convect(build, ['-p']);
    const { status, stdout } = await convect(build, ['--profile']);
    const report = stdout.replace(/ +/g, ' ').replaceAll(recipe, 'a.bb').replaceAll(top, '');
    expect(status).toBe(0);
    expect(report).toContain(" ${@'${WORD}'.upper()} a.bb:3\n");
    expect(report).toContain(' ${@6 * 7} a.bb:14\n');
    expect(report).toContain(' 1 python () a.bb:4\n');
    expect(report).toContain(' 1 handler listen a.bb:7\n');
    expect(report).toContain('...} /meta-generated/conf/bitbake.conf:1\n');
    // Which variables make the list depends on the clock, but each has its own place.
    const places = { LOUD: 'a.bb:3', WORD: 'a.bb:1', PN: '/meta-generated/conf/bitbake.conf:1' };
    for (const [name, place] of Object.entries(places))
      expect(new RegExp(`\\d ${name} (.*)`).exec(report)?.[1] ?? place).toBe(place);
    expect(report).toMatch(/Variable Place\n.*:\d+\n/);
  });

  it('then goes on to build the targets', async () => {
    const { build } = generateTrivialLayer(scratch(), 1, 1);
    expect((await convect(build, ['--profile', 'world'])).stdout).toMatch(
      /Parsing 1 recipe files took.*Attempted 1 tasks/s,
    );
  });
});
