import { symlinkSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { commandsIn } from '../../src/core/signature/shell/commands.js';
import { readUrl } from '../../src/core/sources/describe.js';
import { newestRelease, newestTag } from '../../src/core/sources/upstream-versions.js';
import { parseFile } from '../../src/core/syntax/parser.js';
import { compilePythonPattern } from '../../src/core/text/python-pattern.js';
import { wildcardRegExp } from '../../src/core/text/wildcard.js';
import { BITBAKE, BuildDirectory } from '../cli/build-directory.js';
import { Metadata, storeOf } from '../core/metadata.js';
import { recipeWith } from '../core/sources/recipe.js';
import { promptly } from '../fuzz/fuzzing.js';

const numbers = (count: number) => Array.from({ length: count }, (_, at) => at);
const USE = 'do_build() {\n    echo ${A}\n}';
const inPython = (line: string) => `python () {\n    for _ in range(40):\n        ${line}\n}`;

/** A0 is on the first line, and each further line doubles the one before. */
function doubling(first: string, twice: (name: string) => string): string {
  return [`A0 = "${first}"`, ...numbers(40).map((at) => `A${at + 1} = "${twice(`A${at}`)}"`), 'A = "${A40}"', USE].join(
    '\n',
  );
}

/** By the name of the recipe: its text, and what its error says after the file's name. */
const REFUSED: Record<string, [text: string, error: string]> = {
  references: [
    doubling('xx', (name) => `\${${name}}\${${name}}`),
    ':26: cannot expand A25: the value grows beyond 32 million',
  ],
  unset: [
    doubling('${U}', (name) => `\${${name}}\${${name}}`),
    ':19: cannot expand A18: the value holds more than 200000 references',
  ],
  inline: [doubling('xx', (name) => `\${@d.getVar('${name}') * 2}`), ':26: cannot expand A25: the value grows beyond'],
  immediate: [`A = "xx"\n${'A := "${A}${A}"\n'.repeat(40)}`, ':26: cannot expand A[:=]: the value grows beyond'],
  appends: [`A = "xx"\n${'A:append := "${A}"\n'.repeat(40)}`, ':27: cannot expand A:append[:=]: A grows beyond'],
  appendvar: [`A = "xx"\n${inPython('d.appendVar("A", d.getVar("A"))')}`, ':4: A grows beyond'],
  setvar: [`A = "xx"\n${inPython('d.setVar("A", d.getVar("A") * 2)')}`, ':4: A grows beyond'],
  flag: [`A[f] = "xx"\n${inPython('d.appendVarFlag("A", "f", d.getVarFlag("A", "f"))')}`, ':4: A[f] grows beyond'],
  itself: [`A = "x"\nA:append = "\${A}"\n${USE}`, ':2: cannot expand A: A refers to itself'],
  cycle: [`A = "\${B}"\nB = "\${A}"\n${USE}`, ':2: cannot expand B: references nest more than 250 deep'],
  pycycle: [`A = "\${@d.getVar('B')}"\nB = "\${@d.getVar('A')}"\n${USE}`, ':2: cannot expand B: references nest more'],
  removal: [`A = "x"\nA:remove = "\${A}"\n${USE}`, ':2: cannot expand A:remove: references nest more'],
  overrides: [`A${':a'.repeat(20_000)} = "x"`, ':1: the name has more than 100 overrides'],
  huge: ['', ': the file is larger than 32 MiB'],
};

it('refuses doublings, reference cycles and huge files by file, line and cause, in 2 GB and 30 s of CPU a process', async () => {
  const project = new BuildDirectory(
    Object.fromEntries(Object.entries(REFUSED).map(([name, [text]]) => [`meta/recipes/${name}.bb`, text])),
  );
  truncateSync(join(project.top, 'meta/recipes/huge.bb'), 2 ** 31 - 1);
  symlinkSync('/dev/zero', join(project.top, 'meta/recipes/endless.bb'));
  const capped = 'ulimit -d 2000000 && ulimit -t 30 && exec "$0" -p';
  const { status, output } = await project.run(['-c', capped, BITBAKE], { command: '/bin/sh' });
  for (const [name, [, error]] of Object.entries(REFUSED)) expect(output).toContain(`/${name}.bb${error}`);
  expect(output).toContain('endless.bb: this is a device, not a file');
  expect(output).toContain('Reached through: do_build -> A -> B -> A\n');
  expect(status).toBe(1);
});

describe('references', () => {
  const chain = (depth: number) => storeOf('A0 = "x"', ...numbers(depth).map((at) => `A${at + 1} = "\${A${at}}"`));

  it('nest 250 deep and no deeper', () => {
    expect(chain(250).text('A250')).toBe('x');
    expect(() => chain(251).text('A251')).toThrow('references nest more than 250 deep');
  });

  it('that make new references for ever are refused', () => {
    const store = storeOf();
    store.host.python.evaluate = (code) => `\${@${code}+}`;
    expect(() => store.expand('${@1}')).toThrow('still changes after 1000 rounds');
  });
});

describe('includes', () => {
  const nested = (depth: number, times = 1) =>
    new Metadata({
      ...Object.fromEntries(numbers(depth).map((at) => [`/${at}.inc`, `require ${at + 1}.inc\n`.repeat(times)])),
      [`/${depth}.inc`]: 'A = "reached"',
    });
  const failureOf = (metadata: Metadata) => metadata.failureOf(() => metadata.read('/0.inc'));

  it('nest 100 deep and no deeper', () => {
    expect(nested(99).read('/0.inc').text('A')).toBe('reached');
    expect(failureOf(nested(100))).toMatch(/^\/99.inc:1: includes nest more than 100 deep/);
  });

  it('in a cycle are refused in a few lines that show it', () => {
    const failure = failureOf(new Metadata({ '/0.inc': '\nrequire 1.inc', '/1.inc': 'include 0.inc' }));
    expect(failure).toContain('/1.inc:1: files include each other more than 100 deep: /0.inc -> /1.inc -> /0.inc');
    expect(failure.split('\n').length).toBeLessThan(8);
  });

  it('that double forty times are refused', () => {
    expect(failureOf(nested(40, 2))).toMatch(/^\/\d+.inc:\d: \/0.inc leads to more than 10000 includes/m);
  });
});

describe('a file', () => {
  it('has a million lines at most', () => {
    expect(parseFile(Buffer.from(`${'\n'.repeat(999_999)}A = "1"\n`), '/a.bb').statements).toHaveLength(1);
    expect(() => parseFile(Buffer.from('\n'.repeat(1_000_001)), '/a.bb')).toThrow('over 1000000 lines');
  });

  it.each([
    ['', 'a', '() {'],
    ['def ', 'a', ':'],
    ['', 'a', ' = 1'],
    ['A = "', 'é', ''],
  ])('with one line of %j, millions of %j and %j is read or refused', (before, piece, after) => {
    const metadata = new Metadata({ '/a.bb': `${before}${piece.repeat(8_000_000)}${after}\noops` });
    expect(metadata.failureOf(() => metadata.read('/a.bb'))).toContain('/a.bb:2:1: this line is not a statement');
  });
});

it('a shell function whose nesting multiplies its length is refused', () => {
  promptly(() => expect(() => commandsIn(`${'eval '.repeat(20_000)}\n`)).toThrow('nested too deeply'), 1000);
});

describe("a layer's own pattern", () => {
  it('in BBMASK is stopped when it backtracks for long', async () => {
    const project = new BuildDirectory({ 'build/conf/local.conf': 'BBMASK = "(.*)*!"', 'meta/recipes/a.bb': '' });
    const { status, output } = await project.run(['-p']);
    expect(output).toMatch(/local.conf:1: the pattern \(\.\*\)\*! backtracks for too long on \S+\/a\.bb\n/);
    expect(status).toBe(1);
  });

  it('that could backtrack still matches, and one too long is refused', () => {
    expect(['1.2.3', '1.x'].map(compilePythonPattern(String.raw`(\d+\.?)+$`).match)).toEqual([true, false]);
    expect(() => compilePythonPattern('a'.repeat(40_000))).toThrow('longer than 30000 characters');
  });

  it('with many wildcards is quick', () => {
    promptly(() => expect(wildcardRegExp(`${'*a'.repeat(30)}*b`).test('a'.repeat(250))).toBe(false));
  });
});

it("a server's page or tag cannot slow the search for upstream versions", () => {
  const source = readUrl(`http://example.invalid/a${'_bb'.repeat(40)}-1.0.tar.gz`, recipeWith({}));
  const link = (version: string) => `<a href="a${'_bb'.repeat(40)}-${version}.tar.gz">a</a>`;
  promptly(() => {
    const search = newestRelease(source, {}, () => undefined);
    search.next();
    const page = `${link(`${'1AAA'.repeat(40)}!`)}${link('1.2')}${'<a href='.repeat(20_000)}`;
    expect(search.next(page).value).toBe('1.2');
    expect(newestTag([[`refs/tags/v${'1'.repeat(20_000)}`, 'c']], undefined)[1]).toBe('c');
  });
});
