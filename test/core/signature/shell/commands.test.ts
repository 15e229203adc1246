import { describe, expect, it } from 'vitest';
import { commandsIn, ShellSyntaxError } from '../../../../src/core/signature/shell/commands.js';

/** A script, what BitBake 2.18 finds in it, and what 2.8 finds if that differs. */
const ACCEPTED: [string, string, string?][] = [
  ['a; b && ! c || d | e & f', 'a b c d e f'],
  ['if a; then b; elif c; then d; else e; fi', 'a b c d e'],
  ['while a; do b; done; until c; do d; done', 'a b c d'],
  ['for x in $(a) b; do c; done', 'a c'],
  ['( a; { b; } ) >f', 'a b'],
  ['a $(b $(c)) `d`', 'a b c d'],
  ['f() { a; }; f', 'a'],
  ['A=1 B=2 a b', 'a'],
  ['x=$(a) b', 'a'],
  ['x=$(a) y=$(b) z=$(c)', 'a c', 'a b c'],
  ['x="$(a)" b', 'a', 'b'],
  ['a "x $(b)"', 'a b', 'a'],
  ["a '$(b)' ${x:-$(c)}", 'a'],
  ['"a" b', '"a"'],
  ['$a b', ''],
  ['eval a b', 'a'],
  ['A=1 eval a', 'a'],
  ['eval "a b"', '"a b"'],
  ['a >$(b)', 'a'],
  ['>f a', 'a'],
  ['case $(a) in $(b)|$(c)) d;; ($(e)) f\nesac', 'b d f'],
  ['a <<E | b\n$(c)\nE\nd', 'a b d'],
  ['a <<"E" <<-F\nx\\\nE\nE\n\ty\n\tF\nb', 'a b'],
  ['a <<E\nnever closed\n', 'a'],
  ['a\\\nb # c\n', 'ab'],
  ['a#b', 'a#b'],
  ['(a) b', 'a b'],
  ['{ a }', 'a'],
  ['a b while c; do d; done', 'a c d'],
  ['a do done if then fi', 'a'],
  ['x=$(cmd_name=a)', 'a'],
  ['a "$\\\n(b)"', 'a b', 'a'],
  ['a $$ "$"', 'a'],
  ['a; ; b', 'a b'],
  ['', ''],
];

const REFUSED = [
  'a $((1+1))',
  'a b$ c',
  'a "b',
  "a 'b",
  'a ${b',
  'a $(b # c)',
  'a <<E\nE\nb',
  'a <<E',
  'a <<< b',
  'x=(a b)',
  'for x; do a; done',
  'for x\nin a; do b; done',
  '{ a & }',
  'f() { a; } >x',
  'function f { a; }; }',
  'a <(b)',
  'a esac',
  'a for x in',
  'a | ! b',
  'if a; then b fi',
  'x=$(case a in a) b;; esac)',
  'a > done',
];

describe('commandsIn', () => {
  it.each(ACCEPTED)('finds what BitBake finds in %j', (script, current, older = current) => {
    expect(commandsIn(script).toSorted().join(' ')).toBe(current);
    expect(commandsIn(script, false).toSorted().join(' ')).toBe(older);
  });

  it.each(REFUSED)('refuses %j, as BitBake does', (script) => {
    expect(() => commandsIn(script)).toThrow(ShellSyntaxError);
  });

  it.each([
    ['a\nb $((1))\nc\n', 2, 'arithmetic'],
    ['a\nb "c\nd\n', 2, 'never closed'],
    ['a <<E\nx\nE\nb $(c\nif d; fi)\n', 5, 'expected then'],
    ['a\n\nx=(1 2)\n', 3, 'arrays'],
  ])('gives the line and cause for %j', (script, line, cause) => {
    const message = expect.stringContaining(cause);
    expect(() => commandsIn(script)).toThrow(expect.objectContaining({ line, message }));
  });

  it.each(['( ', 'a $( ', 'eval ', 'eval $( '])('survives a deep nest of %j', (opener) => {
    const script = opener.repeat(3000) + 'a' + (opener.includes('(') ? ' )'.repeat(3000) : '');
    expect(() => commandsIn(script)).toThrow('nested too deeply');
  });

  it('follows long chains and nested evals', () => {
    expect(commandsIn('a && '.repeat(50000) + 'b')).toEqual(['a', 'b']);
    expect(commandsIn('eval $( '.repeat(60) + 'a' + ' )'.repeat(60))).toEqual(['a']);
  });
});
