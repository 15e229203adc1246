import type { Recipe } from '../../../src/core/recipe/summary.js';

export function recipeNamed(pn: string, more: Partial<Recipe>): Recipe {
  const names = { id: `/${pn}.bb`, pn, provides: [pn], rprovides: [], packages: [], dynamicPackages: [], classes: [] };
  const version = { pe: '', pv: '1', pr: 'r0', preference: 0, inWorld: true };
  const fakeroot = { env: '', noEnv: '', dirs: '', logs: '' };
  return {
    ...names,
    ...version,
    depends: [],
    tasks: [],
    stamp: '',
    stampClean: '',
    hashFileName: '',
    fakeroot,
    ...more,
  };
}
