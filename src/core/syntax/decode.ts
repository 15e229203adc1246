/** From the bytes of a file, however it was saved, to its lines. */
import { MetadataError } from '../errors.js';
import { fileTooLarge, LARGEST_FILE } from '../limits.js';
import { trimEnd } from '../text/words.js';

const strict = new TextDecoder('utf-8', { fatal: true });

function utf16Kind(bytes: Uint8Array): string | undefined {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first && second === 0 && bytes[3] === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second && bytes[2] === 0)) return 'utf-16be';
  return undefined;
}

/** A legacy code page cannot be told from another, so its bytes are accepted only where they mean nothing. */
function decodeLeniently(bytes: Uint8Array, file: string): string[] {
  const lines = Buffer.from(bytes)
    .toString('latin1')
    .split(/\r\n?|\n/);
  return lines.map((line, index) => {
    try {
      return strict.decode(Buffer.from(line, 'latin1'));
    } catch {
      if (/^[ \t]*#/.test(line)) return line;
      const place = { file, line: index + 1, column: line.search(/[\x80-\xff]/) + 1, source: line };
      throw new MetadataError('this line is not valid UTF-8', place, 'Save the file as UTF-8.');
    }
  });
}

/** The lines without their ends and trailing blanks, which never count. */
export function decodeLines(bytes: Uint8Array, file: string): string[] {
  if (bytes.length > LARGEST_FILE) throw fileTooLarge(file);
  const wide = utf16Kind(bytes);
  let lines;
  try {
    const text = (wide ? new TextDecoder(wide) : strict).decode(bytes);
    lines = text.includes('\r') ? text.split(/\r\n?|\n/) : text.split('\n');
  } catch {
    lines = decodeLeniently(bytes, file);
  }
  if (lines.at(-1) === '') lines.pop();
  return lines.map(trimEnd);
}
