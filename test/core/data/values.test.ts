/** Each row holds statements, with ; between them, and what BitBake 2.18 then gives for A. */
import { describe, expect, it } from 'vitest';
import { expandKeys } from '../../../src/core/data/keys.js';
import { Metadata, storeOf } from '../metadata.js';

type Row = [statements: string, value: string | undefined];

const VALUES: Record<string, Row[]> = {
  operators: [
    ['A = " a "', ' a '],
    ['A = "a"; A = "b"', 'b'],
    ['A ?= "a"; A ?= "b"', 'a'],
    ['A = ""; A ?= "b"', ''],
    ['A ??= "a"; A ??= "b"', 'b'],
    ['A ??= "a"; A ?= "b"', 'b'],
    ['A = "a"; A ??= "b"', 'a'],
    ['A ??= "a"; A += "b"', ' b'],
    ['A += "a"', ' a'],
    ['A =+ "a"', 'a '],
    ['A = "a"; A += "b"; A =+ "c"; A .= "d"; A =. "e"', 'ec a bd'],
    ['B = "1"; A = "${B}"; B = "2"', '2'],
    ['B = "1"; A := "${B}"; B = "2"', '1'],
    ['A := "${B}"; B = "2"', '2'],
    ['A = "a"; A := "${A}b"', 'ab'],
    ['A = "a"; A:append = "b"; unset A', undefined],
  ],
  references: [
    ['A = "${UNSET} $B"', '${UNSET} $B'],
    ['A = "${B${C}}"; C = "1"; B1 = "x"', 'x'],
    ['A = "${B:x}"; B:x = "x"', 'x'],
    ['D = "$"; A = "${D}{B}"; B = "b"', 'b'],
  ],
  overrides: [
    ['A = "a"; A:z = "z"', 'a'],
    ['A:x = "x"; A = "a"', 'x'],
    ['A:y = "y"; A:x = "x"', 'y'],
    ['A:x:y = "xy"; A:y = "y"', 'xy'],
    ['A:x:z = "xz"; A = "a"', 'a'],
    ['A = "a"; A:x += "x"', ' x'],
    ['A:x ??= "x"; A = "a"', 'x'],
    ['A:x = "x"; A = "a"; unset A', undefined],
    ['A:z = "z"; A = "a"; OVERRIDES .= ":${MORE}"; MORE = "z"', 'z'],
    ['A:z = "z"; OVERRIDES:append:x = ":z"', 'z'],
  ],
  edits: [
    ['A:append = "b"; A = "a"', 'ab'],
    ['A:append = "b"', 'b'],
    ['A ??= "a"; A:append = "b"', 'ab'],
    ['A = "a"; A:prepend = "1"; A:prepend = "2"; A:append = "3"; A:append = "4"', '21a34'],
    ['A = "a"; A:append:x = "x"; A:append:z = "z"; A:append:x:y = "y"', 'axy'],
    ['A = "a"; A:x:append = "x"', 'x'],
    ['A:x = "x"; A:append = "b"', 'xb'],
    ['A = "a b  ab a"; A:remove = "a"', ' b  ab '],
    ['A:remove = "b"; A = "a"; A:append = " b"', 'a '],
    ['A = "${B}"; B = "a b"; A:remove = "${C}"; C = "a"', ' b'],
    ['A = "a b"; A:remove:z = "a"; A:remove:x = "b"', 'a '],
    ['A:x = "a b"; A:x:remove = "a"', ' b'],
    ['A:remove = "a"', undefined],
  ],
  'key expansion': [
    ['${K} = "k"; K = "A"', 'k'],
    ['${K} = "k"; A = "a"; K = "A"', 'k'],
    ['A:${K} = "k"; A = "a"; K = "x"', 'k'],
    ['A:append:${K} = "k"; A = "a"; K = "x"', 'ak'],
    ['${K}:append = "k"; A = "a"; K = "A"', 'ak'],
    ['${K}:x = "k"; A = "a"; K = "A"', 'k'],
  ],
};

/** The same for A[doc]. */
const FLAGS: Row[] = [
  ['A[doc] = "a"; A[doc] += "b"; A[doc] =. "c"', 'ca b'],
  ['A[doc] ?= "a"; A[doc] ?= "b"', 'a'],
  ['A[doc] ??= "a"; A[doc] ??= "b"', 'b'],
  ['A[doc] = "a"; A[doc] ??= "b"', 'a'],
  ['A[doc] = "${B}"; B = "b"', 'b'],
  ['A[doc] = "a"; A:x[doc] = "x"; A:x = "x"', 'a'],
  ['A[doc] = "a"; A = "a"', 'a'],
  ['A[doc] = "a"; unset A[doc]', undefined],
  ['A[doc] = "a"; unset A', undefined],
  ['${K}[doc] = "k"; ${K} = "k"; K = "A"', undefined],
];

function finalised(statements: string) {
  const store = storeOf('OVERRIDES = "x:y"', ...statements.split('; '));
  expandKeys(store);
  return store;
}

describe.each(Object.entries(VALUES))('%s', (_, rows) => {
  it.each(rows)('%s', (statements, value) => expect(finalised(statements).text('A')).toBe(value));
});

describe('flags', () => {
  it.each(FLAGS)('%s', (statements, value) => expect(finalised(statements).flagText('A', 'doc')).toBe(value));
});

describe('a value that cannot be worked out', () => {
  it.each([
    ['A = "${A}"', /A refers to itself/],
    ['A = "${B}"; B = "${A}"', /most likely in a cycle[^]*A -> B -> A/],
    ['A:p = "1"; OVERRIDES = "${O}"; O = "p"; O:p = "q"', /OVERRIDES never settles/],
    [
      'B = "1"; A_append_arm = "b"',
      /^\/test.bb:2:1: A_append_arm uses the old override syntax[^]*A:append:arm instead/,
    ],
  ])('%s', (statements, message) => {
    const metadata = new Metadata({ '/test.bb': statements.replaceAll('; ', '\n') });
    expect(metadata.failureOf(() => metadata.read('/test.bb').text('A'))).toMatch(message);
  });
});
