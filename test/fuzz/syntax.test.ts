import fc from 'fast-check';
import { expect } from 'vitest';
import { describeFailure } from '../../src/core/diagnostics.js';
import { parseFile } from '../../src/core/syntax/parser.js';
import { Metadata } from '../core/metadata.js';
import { fuzz, inTurn, oneOf, promptly, samples, several, textOf } from './fuzzing.js';

const PIECES = [
  ...'python fakeroot def export unset inherit include addtask before after addpylib addfragments'
    .split(' ')
    .map((word) => `${word} `),
  ...[...'(){}[]=:?+."\'#\\$@/_-A \t\n\r\0\xa0\x85\u2028\u201c\u201d\ufeff\ufffdé'],
  ...['\n', ' ', '\\\n', '\n}\n', '() {', '${', '${@', '${A}', ':append', ':remove', ':a', '\r\n'],
];
const name = inTurn(
  oneOf('A B do_a OVERRIDES gtk+ A${B}'),
  fc.constantFrom('', '', ':a', ':a:b', ':append', ':remove:a'),
);
const value = several(
  fc.constantFrom('a', 'a:b', ' ', '${A}', '${B}', '${${A}}', '${@B}', '${@{1}}', ' \\\n\t', 'é', "'"),
  '',
);
const blank = fc.constantFrom(' ', ' ', '', '\t', '\xa0');
const statement = fc.oneof(
  {
    weight: 4,
    arbitrary: inTurn(
      fc.constantFrom('', 'export '),
      name,
      fc.constantFrom('', '[f]'),
      blank,
      oneOf('= := ?= ??= += =+ .= =.'),
      blank,
      '"',
      value,
      '"',
    ),
  },
  inTurn(
    oneOf('export unset include require include_all inherit inherit_defer deltask addhandler EXPORT_FUNCTIONS'),
    ' ',
    oneOf('A A[f] ${A} a.inc'),
  ),
  inTurn('addtask ', several(oneOf('a do_b before after #'), ' ', 6)),
  fc.constantFrom('addpylib lib oe', 'addfragments conf A B C', '# why', '# why \\\n# not', ''),
  inTurn(
    fc.constantFrom('', 'python ', 'fakeroot python '),
    fc.oneof(name, fc.constant('')),
    blank,
    '() {\n\t',
    value,
    '\n}',
  ),
  inTurn('def f(d):\n    return "', value, '"\n'),
);

const SAVED: Readonly<Record<string, (text: string) => Buffer>> = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a mark and CRLF': (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`),
  'Latin-1': (text) => Buffer.from(text, 'latin1'),
  'UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16, big-endian and cut short': (text) => Buffer.from(text, 'utf16le').swap16().subarray(0, -1),
};
const form = fc.oneof(fc.constant('UTF-8'), fc.constantFrom(...Object.keys(SAVED)));

fuzz('a file gives statements, or errors that name its lines', 1000, () =>
  fc.property(samples(several(statement, '\n', 6), PIECES), form, oneOf('/a.bb /a.conf'), (sample, saved, file) => {
    const bytes = SAVED[saved]!(textOf(sample));
    const { files } = new Metadata();
    promptly(() => {
      try {
        const lines = parseFile(bytes, file).statements.map(({ line }) => line);
        expect(lines.findIndex((line, at) => line <= (lines[at - 1] ?? 0))).toBe(-1);
      } catch (error) {
        const messages = describeFailure(error, files);
        expect(messages).not.toEqual([]);
        for (const message of messages) {
          expect(message).toMatch(/^\/a\.\w+(:[1-9]\d*(:[1-9]\d*)?: |: the file is in UTF-32)/);
          expect(message.length).toBeLessThan(2000);
        }
      }
    });
  }),
);
