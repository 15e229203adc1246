import { expect, it } from 'vitest';
import { checksumOf } from '../../../src/core/data/checksum.js';
import { NameIndex } from '../../../src/core/data/name-index.js';

const named = (text: string, checksum = checksumOf(text)) => ({ text, checksum });

it('finds each name that is still held, loosened or not, as it grows', () => {
  const index = new NameIndex<ReturnType<typeof named>>();
  const names = Array.from({ length: 30_000 }, (_, number) => named(`FILES:package-${number}`));
  names.forEach((name, at) => {
    index.add(name);
    if (at % 3 === 0) index.loosen(name);
  });
  expect(names.filter((name) => index.find(name.text, name.checksum) !== name)).toEqual([]);
  expect(index.find('FILES:other', checksumOf('FILES:other'))).toBeUndefined();
});

it.each([0, 8191, 0x3fffffff])('tells apart names that share the checksum %d', (checksum) => {
  const index = new NameIndex<ReturnType<typeof named>>();
  const names = ['A', 'B', 'C'].map((text) => named(text, checksum));
  expect(index.mayHave(checksum)).toBe(false);
  for (const name of names) index.add(name);
  index.loosen(names[1]!);
  expect(index.mayHave(checksum)).toBe(true);
  for (const name of names) expect(index.find(name.text, checksum)).toBe(name);
  expect(index.find('D', checksum)).toBeUndefined();
});
