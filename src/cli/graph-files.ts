/** The files that -g writes. */
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { byCodePoint, sorted } from '../core/text/words.js';
import type { PlannedTask } from '../index.js';

function escaped(text: string): string {
  return text.replace(/["\\]/g, '\\$&');
}

function recipeOf({ recipe: { mc, pn } }: PlannedTask): string {
  return mc ? `mc:${mc}:${pn}` : pn;
}

export function writeGraphFiles(folder: string, tasks: readonly PlannedTask[]): void {
  const nodes = new Map(tasks.map((task) => [task.id, escaped(`${recipeOf(task)}.${task.name}`)]));
  const lines = tasks
    .toSorted((a, b) => byCodePoint(nodes.get(a.id)!, nodes.get(b.id)!))
    .flatMap((task) => {
      const node = nodes.get(task.id);
      const label = [`${recipeOf(task)} ${task.name}`, task.recipe.version, task.recipe.id].map(escaped).join('\\n');
      const edges = sorted(task.needs.map((need) => nodes.get(need)!)).map((need) => `"${node}" -> "${need}"`);
      return [`"${node}" [label="${label}"]`, ...edges];
    });
  writeFileSync(join(folder, 'pn-buildlist'), `${sorted(new Set(tasks.map(recipeOf))).join('\n')}\n`);
  writeFileSync(join(folder, 'task-depends.dot'), ['digraph depends {', ...lines, '}\n'].join('\n'));
  // Older releases of BitBake wrote these, and they would now be out of date.
  for (const stale of ['pn', 'package', 'recipe']) rmSync(join(folder, `${stale}-depends.dot`), { force: true });
}
