import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { compilePythonPattern, escapePython, PatternError, substitute } from '../../../src/core/text/python-pattern.js';

describe('compilePythonPattern', () => {
  it.each([
    ['(?P<half>[a-z]+)-(?P=half)', 'tom-tom', 'tom-cat'],
    ['\\Aa\\Z', 'a', 'a\n'],
    ['^a$', 'a\n', 'a\n\n'],
    ['(?m)^b$', 'a\nb\nc', 'a\rb'],
    ['a(?#remark)+b', 'aab', 'b'],
    ['bo{,2}m', 'bm', 'booom'],
    ['a{x}', 'a{x}', 'ax'],
    ['(?i:LOUD)er', 'louder', 'loudER'],
    ['(?i)é(?-i:a)', 'Éa', 'ÉA'],
    ['(?i)(a)\\1', 'aA', 'ab'],
    ['(?x) a \\  b # remark', 'a b', 'ab'],
    ['/(?P<pre>pre-)?cond(?(pre)-yes|-no)', '/pre-cond-yes', '/pre-cond-no'],
    ['^(a)?b\\1', 'aba', 'b'],
    ['set[]x]', 'set]', 'sety'],
    ['^\\w\\d\\s$', 'é٣\x1c', 'é٣\ufeff'],
    ['(?a)\\w', 'e', 'é'],
    ['[^\\Wa]', 'b', 'a-'],
    ['^.$', '😀', '\n'],
    ['a++[ab]', 'aab', 'aa'],
    ['(?>a|ab)c', 'ac', 'abc'],
    ['g\\+\\+\\-\\101', 'g++-A', 'g-A'],
  ])('%j finds %j but not %j', (source, found, missed) => {
    expect([found, missed].map(compilePythonPattern(source).search)).toEqual([true, false]);
  });

  it('anchors match at the start only', () => {
    expect(['bc', 'cb'].map(compilePythonPattern('a|b').match)).toEqual([true, false]);
  });

  it.each([
    ['(?<js>a)', '(?P<name>'],
    ['*a', 'nothing to repeat'],
    ['a**', 'cannot be repeated'],
    ['(a', 'never closed'],
    ['a)', 'closes no group'],
    ['[a', 'never closed'],
    ['[z-a]', 'range'],
    ['\\p{L}', 'escape'],
    ['(a\\1)', 'no group 1'],
    ['(?<=a+)b', 'fixed width'],
    ['a(?i)', 'must come first'],
    ['('.repeat(9999), 'too deeply'],
  ])('rejects expression %#', (source, cause) => {
    expect(() => compilePythonPattern(source)).toThrow(cause);
  });

  it('agrees with Python on random expressions', () => {
    const pieces = 'a b A . ^ $ | ( ) (?: (?i: (?= (?<! [ [^ ] - * ? {,2} \\w \\b \\ (a) (b|)'.split(' ');
    const joined = (parts: string[]) =>
      fc.array(fc.constantFrom(...parts), { maxLength: 6 }).map((all) => all.join(''));
    const cases = fc
      .sample(fc.tuple(joined(pieces), joined([...'abAé -\n'])), { numRuns: 3000, seed: 1 })
      .filter(([, text]) => text);
    const script = `
import json, re, sys
def attempt(pattern, text):
    try: return re.sub(pattern, r"<\\g<0>>", text)
    except re.error: return None
print(json.dumps([attempt(*case) for case in json.load(sys.stdin.buffer)]))`;
    const answer = execFileSync('python3', ['-Wignore', '-c', script], { input: JSON.stringify(cases) });
    const expected = JSON.parse(answer.toString());
    cases.forEach(([pattern, text], index) => {
      const attempt = () => substitute(pattern, '<\\g<0>>', text);
      if (expected[index] === null) expect(attempt, pattern).toThrow(PatternError);
      else expect(attempt(), pattern).toBe(expected[index]);
    });
  });
});

describe('substitute', () => {
  it.each([
    ['(?P<n>a)(x)?', '[\\1\\g<n>\\2$&\\.\\n\\101]', 'ba', 0, 'b[aa$&\\.\nA]'],
    ['.*', 'x', 'abc', 0, 'xx'],
    ['.*', 'x', 'abc', 1, 'x'],
    ['|a', '-', 'a😀', 0, '---😀-'],
    ['(?>a)(b)', '\\1', 'ab', 0, 'b'],
  ])('replaces %j by %j in %j', (pattern, replacement, text, count, expected) => {
    expect(substitute(pattern, replacement, text, count)).toBe(expected);
  });

  it.each(['\\2', '\\g<x>', '\\q', '\\'])('rejects the replacement %j', (replacement) => {
    expect(() => substitute('(a)', replacement, '')).toThrow(PatternError);
  });
});

it('escapes any text so that it matches itself', () => {
  expect(escapePython('a-b_c/d.e f')).toBe('a\\-b_c/d\\.e\\ f');
  fc.assert(fc.property(fc.fullUnicodeString(), (text) => substitute(`(?x)^${escapePython(text)}`, '', text) === ''));
});
