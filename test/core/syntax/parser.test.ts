import { describe, expect, it } from 'vitest';
import { parseFile } from '../../../src/core/syntax/parser.js';
import { Metadata } from '../metadata.js';

const parse = (text: string | Buffer, file = '/a.bb') => parseFile(Buffer.from(text), file);
const failureOf = (text: string | Buffer, file?: string): string => new Metadata().failureOf(() => parse(text, file));

describe('statements', () => {
  it.each<[string, object]>([
    ['A:append:pn-x = "1"', { kind: 'assign', name: { text: 'A:append:pn-x' }, operator: '=', value: '1' }],
    ["export A[doc] ??= 'b'", { name: { text: 'A' }, flag: 'doc', operator: '??=', value: 'b', exported: true }],
    ['A = "say "hi" # twice"', { value: 'say "hi" # twice' }],
    ['A = "a\\n \\\n  b"', { value: 'a\\n   b', line: 2 }],
    ['gtk+ .= "1"', { name: { text: 'gtk+' }, operator: '.=' }],
    ['export A', { kind: 'export', name: { text: 'A' } }],
    ['unset A[f]', { kind: 'unset', name: { text: 'A' }, flag: 'f' }],
    ['require ${A}.inc', { kind: 'require', text: '${A}.inc' }],
    ['inherit_defer a b', { kind: 'inherit_defer', text: 'a b' }],
    ['addtask a b after c e before d # why', { names: ['a', 'b'], before: ['d'], after: ['c', 'e'] }],
    ['addtask a after c before d after e', { after: ['ce'], older: { after: ['e'] } }],
    ['addtask a after before b', { names: ['a', 'after'], before: [] }],
    ['addtask a\tafter b', { names: ['a', 'after', 'b'], after: [], older: { names: ['a'], after: ['b'] } }],
    ['A = "a\0b"', { value: 'a\0b' }],
    ['addpylib ${LAYERDIR}/lib oe', { kind: 'addpylib', folder: '${LAYERDIR}/lib', namespace: 'oe' }],
    ['do_a() {\n  if b; then {\n  }\n}', { kind: 'function', body: '  if b; then {\n  }\n', python: false }],
    ['fakeroot python do_a:append () {\n}', { name: { text: 'do_a:append' }, python: true, fakeroot: true }],
    ['python_helper() {\n}', { name: { text: 'python_helper' }, python: false }],
    ['python () {\n    pass\n}', { kind: 'anonymous' }],
    ['def f(d):\n    a = 1\n\n# why\n    return a', { kind: 'def', name: { text: 'f' }, line: 5 }],
  ])('%j', (text, statement) => expect(parse(text).statements).toMatchObject([statement]));

  it.each([
    ['A="1"', '/a.bb:1: put a blank on each side of ='],
    ['addtask a \\\n\tafter b', '/a.bb:2: this addtask does not mean what it seems to'],
    ['python () {\n\tpass\n}', '/a.bb:2: Python is indented with a tab'],
  ])('warns of %j', (text, warning) => {
    const { warnings, spacing } = parse(text);
    expect([...warnings, ...spacing]).toEqual([expect.stringContaining(warning)]);
  });
});

describe('an error names the file, the line and the cause', () => {
  it.each([
    ['A = b', '2:5: the value has no quotes'],
    ['A = "b', '2:5: the value has no closing quote'],
    ['A = "b"c"', '2:5: the value holds an unpaired quote'],
    ['A = "b" # why', '2:8: text follows the closing quote'],
    ['  A = "b"', '2:1: this statement is indented'],
    ['\u00a0A = "b"', '2:1: this statement starts with a non-breaking space'],
    ['A = \u201cb\u201d', '2:5: the typographic character U+201C'],
    ['A = \u201cb \\\n c\u201d', '2:5: the typographic character U+201C'],
    ['A = "b\u201d # why', '2:7: the typographic character U+201D'],
    ['inherit\u200b a', '2:8: the typographic character U+200B'],
    ['A = "b \u2013 c', '2:5: the value has no closing quote'],
    ['CAF\u00c9 = "1"', '2:4: the character U+00C9 has no meaning'],
    ['\ufeffA = "1"', '2:1: a byte-order mark stands in the middle'],
    ['addtask a after b\0', '2:18: this statement holds a NUL byte'],
    ['what is this', '2:1: this line is not a statement'],
    ['do_a() {\n  true\n  }', '2: the function do_a is never closed'],
    ['A = "b \\\n# c \\\n d"', '3: a comment stands in the middle of a continued statement'],
    ['# A = "b \\\n c"', '2: a backslash continues this comment'],
    ['A = "b" \\', '2: the file ends after a backslash'],
  ])('%j', (text, message) => expect(failureOf(`\n${text}\n`)).toContain(`/a.bb:${message}`));

  it('refuses in a .conf file what only recipes and classes may hold', () => {
    expect(failureOf('inherit a', '/a.conf')).toContain('/a.conf:1:1: a .conf file cannot hold this statement');
  });

  it('shows each faulty line of a file, with a caret and advice', () => {
    expect(failureOf('A = b\nB = "fine"\nC = "c" # d').split('\n')).toEqual([
      '/a.bb:1:5: the value has no quotes',
      '  1 | A = b',
      '    |     ^',
      '  Write A = "b".',
      '/a.bb:3:8: text follows the closing quote',
      '  3 | C = "c" # d',
      '    |        ^^^^',
      '  Put the comment on a line of its own.',
    ]);
  });
});

describe('a file means the same when saved', () => {
  const TEXT = 'A = "caf\u00e9 \\\n  b"\n# remark\ndo_a() {\n\techo a\n}\ndef f():\n    return 1\n';
  const wide = Buffer.from(`\ufeff${TEXT}`, 'utf16le');
  const [before, after] = TEXT.split('remark').map((part) => Buffer.from(part));

  it.each<[string, string | Buffer]>([
    ['with CRLF', TEXT.replaceAll('\n', '\r\n')],
    ['with CR', TEXT.replaceAll('\n', '\r')],
    ['with a byte-order mark', `\ufeff${TEXT}`],
    ['without a final newline', TEXT.trimEnd()],
    ['with trailing blanks', TEXT.replaceAll('\n', ' \t\n')],
    ['as UTF-16, little-endian', wide],
    ['as UTF-16, big-endian', Buffer.from(wide).swap16()],
    ['as UTF-16 without a mark', wide.subarray(2)],
    ['with Latin-1 in a comment', Buffer.concat([before!, Buffer.from('J\xf6rg', 'latin1'), after!])],
  ])('%s', (_, saved) => expect(parse(saved).statements).toEqual(parse(TEXT).statements));

  it.each([
    ['Latin-1 in a continued value', 'A = "b \\\n # \xe9"\noops', /^\/a.bb:2:4: .* not valid UTF-8[^]*\/a.bb:3:1: /],
    ['UTF-16 that is cut short', '\xff\xfeA\0B', /^\/a.bb:1:2: this line is not valid UTF-16/],
    ['UTF-32', '\xff\xfe\0\0A\0\0\0', /^\/a.bb: the file is in UTF-32/],
  ])('but not %s', (_, bytes, message) => expect(failureOf(Buffer.from(bytes, 'latin1'))).toMatch(message));

  it('but Latin-1 in a value is refused, since the code page is a guess', () => {
    expect(failureOf(Buffer.from(`\n${TEXT}`, 'latin1'))).toMatch(/^\/a.bb:2:9: this line is not valid UTF-8[^]*Save/);
  });
});
