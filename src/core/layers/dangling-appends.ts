/** What to tell the owner of an append that no recipe takes. Mostly the recipe has moved on to another version. */
import { addTo } from '../groups.js';
import { fileNameOf } from '../text/paths.js';

const nameOf = (file: string): string => fileNameOf(file).replace(/[_%].*|\.bb(append)?$/s, '');

/** A line for each append. `files` is all that BBFILES names. */
export function adviceOnAppends(
  dangling: readonly string[],
  files: readonly string[],
  isMasked: (file: string) => boolean,
): string[] {
  if (dangling.length === 0) return [];
  const recipes = new Map<string, string[]>();
  for (const file of files) if (file.endsWith('.bb')) addTo(recipes, nameOf(file), file);
  const described = (file: string): string => {
    const version = /^[^_]*_(.+)\.bb$/s.exec(fileNameOf(file))?.[1] ?? 'no version';
    return `${version} (${file}${isMasked(file) ? ', which BBMASK hides' : ''})`;
  };
  const lines = dangling.map((append) => {
    const [name, found] = [nameOf(append), recipes.get(nameOf(append))];
    const facts = found
      ? `${name} exists with ${found.map(described).join(', ')}`
      : `no layer has a recipe named ${name}`;
    return `For ${fileNameOf(append)}: ${facts}`;
  });
  return [...new Set(lines)];
}
