/** Python's order of strings. JavaScript's own goes by UTF-16 unit, which puts U+10000 and above before U+E000. */
export function byCodePoint(a: string, b: string): number {
  const shared = Math.min(a.length, b.length);
  let at = 0;
  while (at < shared && a.charCodeAt(at) === b.charCodeAt(at)) at++;
  return at < shared ? a.codePointAt(at)! - b.codePointAt(at)! : a.length - b.length;
}
