import { describe, expect, it } from 'vitest';
import type { Outcome } from './outcome.js';
import { projectOf, valuesIn } from './project.js';

describe('a recipe with very many variants', () => {
  const NUMBERS = Array.from({ length: 50 }, (_, number) => String(number));
  const EXTENDING = `BBCLASSEXTEND = "${NUMBERS.map((number) => `numbered:${number}`).join(' ')}"`;
  const warnedIn = ({ remarks }: Outcome) => remarks.flatMap((text) => /in (many\S*)$/.exec(text)?.[1] ?? []);
  const tree = {
    'build/conf/local.conf': 'BB_NUMBER_PARSE_THREADS = "2"',
    'meta/classes/numbered.bbclass': `STEM ?= "many"
PN = "\${STEM}-\${BBEXTENDVARIANT}"
OUT = "\${@d.getVar('FOR_' + d.getVar('BBEXTENDVARIANT')) or d.getVar('BBEXTENDVARIANT')}"`,
    'meta/recipes/many.bb': `${EXTENDING}
python () {
    bb.warn('in ' + d.getVar('PN'))
}`,
    'meta/recipes/other.bb': '',
  };

  it('comes out in order, with each message once, and depends on what any variant read', async () => {
    const project = projectOf(tree);
    const outcome = await project.run();
    expect(Object.values(valuesIn(outcome))).toEqual(['', ...NUMBERS, '']);
    expect(warnedIn(outcome)).toEqual(['many', ...NUMBERS.map((number) => `many-${number}`)]);
    expect((await project.run()).parsed).toEqual([]);
    project.write({ 'build/conf/local.conf': `${tree['build/conf/local.conf']}\nFOR_49 = "last"` });
    expect(valuesIn(await project.run())['many-49']).toBe('last');
  });

  it('fails at the first variant that does, with the messages up to that one', async () => {
    const local = `${tree['build/conf/local.conf']}\nFOR_40 = "\${@1/0}"\nFOR_41 = "\${@int('x')}"`;
    const outcome = await projectOf({ ...tree, 'build/conf/local.conf': local }).run();
    expect(outcome.errors.join('\n')).toContain('ZeroDivisionError');
    expect(outcome.errors.join('\n')).not.toContain('ValueError');
    expect(warnedIn(outcome)).toEqual(['many', ...NUMBERS.slice(0, 41).map((number) => `many-${number}`)]);
  });

  it('is parsed whole when there are more such files than results may be in flight', async () => {
    const names = ['a', 'b', 'c', 'd', 'e'];
    const files = names.map((name) => [`meta/recipes/${name}.bb`, `${EXTENDING}\nSTEM = "${name}"`]);
    const values = valuesIn(await projectOf({ ...tree, ...Object.fromEntries(files) }).run());
    for (const name of names) expect(NUMBERS.map((number) => values[`${name}-${number}`])).toEqual(NUMBERS);
  });

  it('is refused when each reading names other variants', async () => {
    const recipe = `${EXTENDING}\nBBCLASSEXTEND += "numbered:\${@os.urandom(8).hex()}"`;
    const { errors } = await projectOf({ ...tree, 'meta/recipes/many.bb': recipe }).run();
    expect(errors.join('\n')).toContain('BBCLASSEXTEND changes from parse to parse');
  });
});
