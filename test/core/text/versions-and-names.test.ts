import { expect, it } from 'vitest';
import { closeMatches } from '../../../src/core/text/close-matches.js';
import { dependencyNames, dependencyRanges } from '../../../src/core/text/dependency-list.js';
import { compareVersions, compareVersionText, VersionError, versionSatisfies } from '../../../src/core/text/version.js';

it('orders versions as BitBake does', () => {
  const ascending = '1.0~rc1 1.0 1.0-r2 1.0-r10 1.0a 1.0+git 1.0.0 1.9 1.10 9007199254740992 9007199254740993 1:0';
  expect(ascending.split(' ').reverse().sort(compareVersionText).join(' ')).toBe(ascending);
  expect(compareVersions({ pe: '', pv: '1.00', pr: 'r0' }, { pe: '0', pv: '1.0', pr: 'r0' })).toBe(0);
  expect(() => compareVersionText('x:1', '1')).toThrow(VersionError);
});

it('tests versions against operators', () => {
  const operators = '= == != < << <= > >> >='.split(' ');
  const holding = (version: string) => operators.filter((each) => versionSatisfies(version, each, '2')).join(' ');
  expect(['1', '2', '3'].map(holding)).toEqual(['!= < << <=', '= == <= >=', '!= > >> >=']);
  expect(() => versionSatisfies('1', '=>', '1')).toThrow(VersionError);
});

it('reads dependency lists', () => {
  const text = 'zlib (>= 1.2) bash, zlib ( < 2 ) attr (=1.0)';
  expect(dependencyNames(text)).toEqual(['zlib', 'bash,', 'zlib', 'attr']);
  expect([...dependencyRanges(text)]).toEqual([
    ['attr', [{ operator: '=', version: '1.0' }]],
    ['bash', []],
    ['zlib', [{ operator: '>=', version: '1.2' }, { operator: '<', version: '2' }]],
  ]);
  expect(() => dependencyRanges('a (1.0)')).toThrow('operator');
  expect(() => dependencyRanges('(> 1.0)')).toThrow('no name');
});

it('suggests the nearest names first', () => {
  expect(closeMatches('busibox', ['bash', 'busybox-x', 'busybox', 'toybox'])).toEqual(['busybox', 'busybox-x']);
});
