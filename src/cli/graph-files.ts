/** The files that -g writes. */
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Task, TaskGraph } from '../core/graph/task-graph.js';
import { versionOf } from '../core/providers/choice.js';
import { mcPrefix } from '../core/recipe/id.js';
import { byCodePoint, sorted } from '../core/text/words.js';

function escaped(text: string): string {
  return text.replace(/["\\]/g, '\\$&');
}

export function writeGraphFiles(folder: string, { tasks }: TaskGraph): void {
  const recipeOf = ({ mc, recipe }: Task): string => mcPrefix(mc) + recipe.pn;
  const nodes = tasks.map((task) => escaped(`${recipeOf(task)}.${task.name}`));
  const lines = tasks
    .toSorted((a, b) => byCodePoint(nodes[a.number]!, nodes[b.number]!))
    .flatMap((task) => {
      const label = [`${recipeOf(task)} ${task.name}`, versionOf(task.recipe), task.recipe.id].map(escaped).join('\\n');
      const edges = sorted(task.needs.map((need) => nodes[need]!)).map(
        (need) => `"${nodes[task.number]}" -> "${need}"`,
      );
      return [`"${nodes[task.number]}" [label="${label}"]`, ...edges];
    });
  writeFileSync(join(folder, 'pn-buildlist'), `${sorted(new Set(tasks.map(recipeOf))).join('\n')}\n`);
  writeFileSync(join(folder, 'task-depends.dot'), ['digraph depends {', ...lines, '}\n'].join('\n'));
  // Older releases of BitBake wrote these, and they would now be out of date.
  for (const stale of ['pn', 'package', 'recipe']) rmSync(join(folder, `${stale}-depends.dot`), { force: true });
}
