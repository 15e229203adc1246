import { describe, expect, it } from 'vitest';
import { Plan, type Recipes } from '../graph/plan.js';

const COMMON = 'do_build[deptask] = "do_build"; do_build[rdeptask] = "do_build"';

function built(plan: Plan, target: string): string {
  const ids = plan.graph(target).tasks.map(({ recipe }) => recipe.id);
  return ids.sort().join(' ');
}

describe('the version', () => {
  const TWO = { 'a_1.9': '', 'a_1.10': '' };

  it.each<[string, Recipes, string, string]>([
    ['is the latest', TWO, '', 'a_1.10'],
    ['puts a tilde before the release', { 'a_2~rc1': '', a_2: '' }, '', 'a_2'],
    ['goes by epoch first', { a_1: 'PE = "1"', a_2: '' }, '', 'a_1'],
    ['goes by DEFAULT_PREFERENCE before that', { a_1: '', a_2: 'DEFAULT_PREFERENCE = "-1"' }, '', 'a_1'],
    ['goes by the layer before all', { a_1: 'LAYER = "9"; DEFAULT_PREFERENCE = "-1"', a_2: '' }, '', 'a_1'],
    ['is the preferred one', TWO, 'PREFERRED_VERSION_a = "1.9"', 'a_1.9'],
    ['may be preferred in a lower layer', { a_1: '', a_2: 'LAYER = "9"' }, 'PREFERRED_VERSION_a = "1"', 'a_1'],
    ['may end in a wildcard', { 'a_1.2': '', a_2: '' }, 'PREFERRED_VERSION_a = "1.%"', 'a_1.2'],
    ['may name an epoch', { a_1: 'PE = "2"', a_2: 'PE = "2"' }, 'PREFERRED_VERSION_a = "2:1"', 'a_1'],
    ['is required before preferred', TWO, 'PREFERRED_VERSION_a = "1.10"; REQUIRED_VERSION_a = "1.9"', 'a_1.9'],
  ])('%s', (_, recipes, configuration, chosen) => expect(built(new Plan(recipes, configuration), 'a')).toBe(chosen));

  it('falls back with a warning when the preferred one is missing', () => {
    const plan = new Plan(TWO, 'PREFERRED_VERSION_a = "3"');
    expect(built(plan, 'a')).toBe('a_1.10');
    expect(plan.messages).toEqual(['preferred version 3 of a not available (for a); there are: 1.10 1.9']);
  });

  it('fails when the required one is missing', () => {
    const plan = new Plan(TWO, 'REQUIRED_VERSION_a = "3"');
    expect(plan.failureOf(() => plan.graph('a'))).toContain('required version 3 of a not available');
  });
});

describe('the provider', () => {
  const RIVALS = { app: 'DEPENDS = "lib"', a: 'PROVIDES = "lib"', b: 'PROVIDES = "lib"' };
  const PACKAGES = { app: 'RDEPENDS:app = "sh (>= 1)"', a: 'RPROVIDES:a = "sh"', b: 'PACKAGES = "sh"' };
  const DYNAMIC = { app: 'RRECOMMENDS:app = "mod-x"', a: 'PACKAGES_DYNAMIC = "^mod-.*"' };

  it.each<[string, Recipes, string, string]>([
    ['is the first by name', RIVALS, '', 'a app'],
    ['is the recipe of that name', { ...RIVALS, lib: '' }, '', 'app lib'],
    ['is the preferred one', { ...RIVALS, lib: '' }, 'PREFERRED_PROVIDER_lib = "b"', 'app b'],
    ['may be listed in PREFERRED_PROVIDERS', RIVALS, 'PREFERRED_PROVIDERS = "lib:b"', 'app b'],
    ['is one with a preferred version', RIVALS, 'PREFERRED_VERSION_b = "1"', 'app b'],
    ['is the next when the best cannot be built', { ...RIVALS, a: 'PROVIDES = "lib"; DEPENDS = "no"' }, '', 'app b'],
    ['is none when the host is assumed to be it', RIVALS, 'ASSUME_PROVIDED = "lib"', 'app'],
    ['of a package is the preferred one', PACKAGES, 'PREFERRED_RPROVIDER_sh = "b"', 'app b'],
    ['of a package follows PREFERRED_PROVIDER', PACKAGES, 'PREFERRED_PROVIDER_b = "b"', 'app b'],
    ['of a package may match a pattern', DYNAMIC, '', 'a app'],
    ['of a package names it before any pattern', { ...DYNAMIC, b: 'PACKAGES = "mod-x"' }, '', 'app b'],
  ])('%s', (_, recipes, configuration, chosen) => {
    expect(built(new Plan(recipes, configuration, COMMON), 'app')).toBe(chosen);
  });

  it.each<[Recipes, RegExp]>([
    [{ app: 'DEPENDS = "zlibb"', zlib: '' }, /Nothing PROVIDES 'zlibb' \(but app DEPENDS[^]*Close matches:\n {2}zlib/],
    [{ app: 'DEPENDS = "a"', a: 'RDEPENDS:a = "no"' }, /Nothing RPROVIDES 'no'[^]*It needs: app -> a -> no/],
    [{ app: 'DEPENDS = "a"', a: '__SKIPPED = "wrong machine"' }, /a was skipped: wrong machine/],
  ])('is missed with a reason: %j', (recipes, message) => {
    const plan = new Plan(recipes);
    expect(plan.failureOf(() => plan.graph('app'))).toMatch(message);
  });
});

it('leaves out of world what is excluded, virtual or contested', () => {
  const recipes = { a: '', b: 'EXCLUDE_FROM_WORLD = "1"', c: 'PROVIDES = "virtual/c"', d: 'PROVIDES = "e"', e: '' };
  expect(built(new Plan(recipes), 'world')).toBe('a');
});
