import { describe, expect, it, onTestFinished } from 'vitest';
import { Analyses } from '../../src/actors/python/analyses.js';
import { AnalysisCache } from '../../src/actors/store/analysis-cache.js';
import { Database } from '../../src/actors/store/database.js';
import { differences } from './outcome.js';
import { projectOf, type Tree } from './project.js';

const [LOCAL, TOOLS, USER] = ['build/conf/local.conf', 'meta/lib/kit/tools.py', 'meta/recipes/user.bb'];
const VALUES = 'A = "a"\nB = "b"\n';
const building = (line: string): string => `python do_build() {\n    ${line}\n}\n`;

describe('the analysis of Python code', () => {
  it('is not repeated by a later command under the same conditions', async () => {
    const database = await Database.open(projectOf({}).cacheFolder, () => undefined);
    onTestFinished(() => database.close());
    const command = async (conditions: string, ...texts: string[]) => {
      const [cache, analyses, asked] = [await AnalysisCache.open(database, conditions), new Analyses(), [] as string[]];
      const python = (_: string, text: unknown) => (
        asked.push(text as string),
        [[`${text as string}\n`], [], {}, false]
      );
      analyses.beginExchange(cache.earlier);
      for (const text of texts) expect(analyses.ofCode({ python }, text).references[0]!.text).toBe(`${text}\n`);
      cache.add(analyses.takeFresh()!);
      await cache.save();
      return asked;
    };
    expect(await command('first', 'one', 'two')).toEqual(['one', 'two']);
    expect(await command('first', 'two', 'three')).toEqual(['three']);
    expect(await command('first', 'one', 'three')).toEqual([]);
    expect(await command('second', 'one')).toEqual(['one']);
  });

  const library = (name: string): string => `def tool(d):\n    return d.getVar('${name}')\n`;
  const helper = (name: string): string =>
    `def helper(d):\n    return d.getVar('${name}'.upper())\n${building('d.expand("${@helper(d)}")')}`;
  const VISITOR = `${library('A')}
def _visit(name, arguments):
    with open(__file__ + '.txt') as file:
        return {file.read(): {'a'}}, set(), None
tool.visitorcode = _visit`;
  const calling = building('kit.tools.tool(d)');

  it.each<[string, Tree, Tree]>([
    ['a library function is edited', {}, { [TOOLS]: library('B') }],
    ['the configuration excludes a name', {}, { [LOCAL]: `${VALUES}kit.tools.tool[vardepsexclude] = "A"` }],
    [
      'a library declares what a file names',
      { [TOOLS]: `${library('A')}tool.bb_vardeps = {open(__file__ + '.txt').read()}`, [`${TOOLS}.txt`]: 'A' },
      { [`${TOOLS}.txt`]: 'B' },
    ],
    ['a def that it ran is edited', { [USER]: helper('a') }, { [USER]: helper('b') }],
    [
      'a visitor answers otherwise',
      { [TOOLS]: VISITOR, [`${TOOLS}.txt`]: 'A' },
      { [`${TOOLS}.txt`]: 'B', [USER]: `${calling}# touched` },
    ],
  ])('is made afresh when %s', async (_, before, edit) => {
    const project = projectOf({ [LOCAL]: VALUES, [TOOLS]: library('A'), [USER]: calling, ...before });
    const first = await project.run(['user']);
    project.write(edit);
    const second = await project.run(['user']);
    expect([...first.errors, ...second.errors]).toEqual([]);
    expect(second.hashes).not.toEqual(first.hashes);
    expect(differences(second, await project.runFresh(['user']))).toEqual([]);
  });
});
