/** Python keeps a byte that is not UTF-8, as in a file's name, as a lone surrogate from U+DC80 to U+DCFF. */
import { isUtf8 } from 'node:buffer';

const loneSurrogate = /(\p{Surrogate})/u;

export function hasLoneSurrogate(text: string): boolean {
  return loneSurrogate.test(text);
}

function encoded(text: string, bytesOf: (code: number) => number[]): Buffer {
  const parts = text.split(loneSurrogate);
  return Buffer.concat(
    parts.map((part, at) => (at % 2 ? Buffer.from(bytesOf(part.charCodeAt(0))) : Buffer.from(part))),
  );
}

/** As `os.fsencode`. */
export function nameToBytes(name: string): Buffer {
  return encoded(name, (code) => [code & 0xff]);
}

/** As `os.fsdecode`. */
export function nameFromBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  let name = '';
  for (let at = 0; at < bytes.length;) {
    const size = [1, 2, 3, 4].find((length) => isUtf8(bytes.subarray(at, at + length)));
    name += size ? bytes.toString('utf8', at, at + size) : String.fromCharCode(0xdc00 + bytes[at]!);
    at += size ?? 1;
  }
  return name;
}

/** As UTF-8 with Python's `surrogatepass`, which gives a lone surrogate three bytes like any other character. */
export function encodePassingSurrogates(text: string): Buffer {
  return encoded(text, (code) => [0xed, 0x80 | ((code >> 6) & 0x3f), 0x80 | (code & 0x3f)]);
}

export function decodePassingSurrogates(bytes: Buffer): string {
  const decoded = (part: string, at: number) =>
    at % 2
      ? String.fromCharCode(0xd000 | ((part.charCodeAt(1) & 0x3f) << 6) | (part.charCodeAt(2) & 0x3f))
      : Buffer.from(part, 'latin1').toString();
  const parts = bytes.toString('latin1').split(/(\xed[\xa0-\xbf][\x80-\xbf])/);
  return parts.map(decoded).join('');
}
