/** Python's idea of white space and of order, which differ from JavaScript's in corners that reach hashes. */

/** The inside of a character class that matches what `str.isspace` does. */
export const BLANK = '\\t-\\r\\x1c-\\x20\\x85\\xa0\\u1680\\u2000-\\u200a\\u2028\\u2029\\u202f\\u205f\\u3000';
const WORD = new RegExp(`[^${BLANK}]+`, 'g');
const ONE_BLANK = new RegExp(`[${BLANK}]`);

/** Like `str.split()`. */
export function words(text: string | null | undefined): string[] {
  return text ? (text.match(WORD) ?? []) : [];
}

/** Replaces each word and leaves every blank where it was. */
export function replaceWords(text: string, replace: (word: string) => string): string {
  return text.replace(WORD, replace);
}

/** Like `str.rstrip()`. */
export function trimEnd(text: string): string {
  let end = text.length;
  for (; end > 0; end--) {
    const code = text.charCodeAt(end - 1);
    if ((code > 0x20 && code < 0x85) || !ONE_BLANK.test(text.charAt(end - 1))) break;
  }
  return text.slice(0, end);
}

/** Orders by code point, as Python does. JavaScript would put U+1F370 before U+FF5E. */
export function byCodePoint(a: string, b: string): number {
  const shared = Math.min(a.length, b.length);
  for (let at = 0; at < shared; at++) {
    const left = a.charCodeAt(at);
    const right = b.charCodeAt(at);
    if (left !== right) return left < 0xd800 || right < 0xd800 ? left - right : a.codePointAt(at)! - b.codePointAt(at)!;
  }
  return a.length - b.length;
}

export function sorted(texts: Iterable<string>): string[] {
  return [...texts].sort(byCodePoint);
}
