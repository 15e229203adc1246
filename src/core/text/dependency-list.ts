/** Lists such as `zlib (>= 1.2) bash`, as DEPENDS, RDEPENDS and LAYERDEPENDS hold them. */
import { VersionError } from './version.js';
import { byCodePoint, words } from './words.js';

export interface VersionRange {
  readonly operator: string;
  readonly version: string;
}

/** The names in order, repeats included. Inherited: a `(` counts only at the start of a word, and commas stay. */
export function dependencyNames(text: string): string[] {
  if (!text.includes('(')) return words(text);
  let inVersion = false;
  return words(text).filter((word) => {
    const skipped = inVersion || word.startsWith('(');
    inVersion = skipped && !word.endsWith(')');
    return !skipped;
  });
}

/**
 * Each name, in sorted order, with its constraints.
 *
 * @throws VersionError for a constraint without an operator or a name
 */
export function dependencyRanges(text: string): Map<string, VersionRange[]> {
  const found = new Map<string, VersionRange[]>();
  let ranges: VersionRange[] | undefined;
  let expected: 'name' | 'operator' | 'version' = 'name';
  let operator = '';
  let version = '';
  for (let word of words(text.replaceAll(',', ''))) {
    if (word.startsWith('(')) [word, expected] = [word.slice(1), 'operator'];
    if (word && expected === 'operator') {
      operator = /^(?:[<=>!]=|=[<>]|<<|>>|[<=>])/.exec(word)?.[0] ?? '';
      if (!operator) throw new VersionError(`The version constraint "(${word}" must begin with an operator such as >=`);
      [word, expected] = [word.slice(operator.length), 'version'];
    }
    if (expected === 'name') {
      found.set(word, (ranges = found.get(word) ?? []));
      version = '';
      continue;
    }
    if (word.endsWith(')')) [word, expected] = [word.slice(0, -1), 'name'];
    if (!word) continue;
    if (!ranges) throw new VersionError(`The version constraint "(${operator} ${word})" follows no name`);
    // Inherited: the words of a name's versions pile up, so `a (> 1) (< 2)` gives `> 1` and `< 1 2`.
    version += version && expected === 'name' ? ` ${word}` : word;
    ranges.push({ operator, version });
  }
  return new Map([...found].sort(([a], [b]) => byCodePoint(a, b)));
}
