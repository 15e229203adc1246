import { describe, expect, it } from 'vitest';
import { Catalogue } from '../../../src/core/providers/catalogue.js';
import { recipeNamed } from './bare-recipe.js';

function offering(patterns: string[], name: string): string[] {
  const catalogue = new Catalogue();
  for (const pattern of patterns) catalogue.add(recipeNamed(pattern, { dynamicPackages: [pattern] }), 1);
  return catalogue.runtimeProviders(name).map(({ pn }) => pn);
}

describe('PACKAGES_DYNAMIC', () => {
  it.each([
    ['^gtk+3-locale-.*', 'gtk+3-locale-de'],
    ['^libs?-a', 'lib-a'],
    ['libs*-a', 'lib-a'],
    ['libs{0,1}-a', 'lib-a'],
    ['^one-.*|^two-.*', 'two-b'],
    ['(?i)LIB', 'lib'],
    ['.*-doc', 'a-doc'],
    ['whole', 'whole'],
  ])('lets %s offer %s', (pattern, name) => {
    expect(offering(['^other', pattern], name)).toEqual([pattern]);
  });

  it('keeps the recipes in their order, however long the fixed part of a pattern is', () => {
    const patterns = ['^perl-module-.*', '^p.*', '^perl-.*'];
    expect(offering(patterns, 'perl-module-a')).toEqual(patterns);
  });
});
