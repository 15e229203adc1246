/** Shell wildcards as Python's fnmatch reads them: `*`, `?`, `[set]` and `[!set]`, with no way to escape. */

/** A run of stars, a set, which may lack its end, or a single character. */
const PIECE = /\*+|\[!?[^]?[^\]]*\]?|[^]/gu;
const WHOLE_SET = /^\[(?:![^]|[^!])[^\]]*\]$/u;

/** A set without an end runs to the end of the pattern, and its brackets stand for themselves. */
function piecesOf(pattern: string): string[] {
  return (pattern.match(PIECE) ?? []).flatMap((piece) => (WHOLE_SET.test(piece) ? piece : piece.match(/\*+|[^]/gu)!));
}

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
  const runs = [''];
  for (const piece of piecesOf(pattern)) {
    if (piece[0] === '*') runs.push('');
    else if (piece[0] === '[' && piece.length > 1) runs[runs.length - 1] += set(piece.slice(1, -1));
    else runs[runs.length - 1] += piece === '?' ? '[^]' : literal(piece);
  }
  // A run between two stars may as well match at its first place, and a look-ahead never tries another.
  const middle = runs.slice(1, -1).map((run, at) => `(?=([^]*?${run}))\\${at + 1}`);
  return new RegExp(`^${runs[0]}${middle.join('')}${runs.length > 1 ? `[^]*${runs.at(-1)}` : ''}$`, 'u');
}
