/** A name's checksum: FNV-1a, cut to the 30 bits that V8 holds without boxing. */

export const CHECKSUM_START = 0x811c9dc5 | 0;

export function checksumStep(sum: number, code: number): number {
  return Math.imul(sum ^ code, 0x01000193);
}

export function checksumEnd(sum: number): number {
  return (sum ^ (sum >>> 30)) & 0x3fffffff;
}

export function checksumOf(text: string, end = text.length): number {
  let sum = CHECKSUM_START;
  for (let at = 0; at < end; at++) sum = checksumStep(sum, text.charCodeAt(at));
  return checksumEnd(sum);
}
