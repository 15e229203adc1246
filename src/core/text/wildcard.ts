/** Shell wildcards as Python's fnmatch reads them: `*`, `?`, `[set]` and `[!set]`, with no way to escape. */

/** A run of stars, a `?`, a complete set, or a character that stands for itself. */
const PIECE = /\*+|\?|\[(?:![^]|[^!])[^\]]*\]|[^]/gu;

function literal(char: string): string {
  return `\\u{${char.codePointAt(0)!.toString(16)}}`;
}

function set(inside: string): string {
  const negated = inside.startsWith('!');
  const members = inside.slice(Number(negated)).replace(/([^])(?:-([^]))?/gu, (_, first: string, last?: string) => {
    if (last === undefined) return literal(first);
    return first.codePointAt(0)! <= last.codePointAt(0)! ? `${literal(first)}-${literal(last)}` : '';
  });
  return `[${negated ? '^' : ''}${members}]`;
}

/** Matches whole texts, like fnmatch.fnmatchcase; slashes and leading dots are ordinary characters. */
export function wildcardRegExp(pattern: string): RegExp {
  const source = pattern.replace(PIECE, (piece) => {
    if (piece[0] === '*' || piece === '?') return piece === '?' ? '[^]' : '[^]*';
    return piece[0] === '[' && piece.length > 1 ? set(piece.slice(1, -1)) : literal(piece);
  });
  return new RegExp(`^${source}$`, 'u');
}
