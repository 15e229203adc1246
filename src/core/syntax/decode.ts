/** From the bytes of a file, however it was saved, to its lines. */
import { MetadataError } from '../errors.js';
import { fileTooLarge, LARGEST_FILE, MOST_LINES } from '../limits.js';
import { trimEnd } from '../text/words.js';

const SAVE_AS_UTF8 = 'Save the file as UTF-8.';
const strict = new TextDecoder('utf-8', { fatal: true });

export interface Decoded {
  /** Without their ends and trailing blanks, which never count. */
  readonly lines: readonly string[];
  /** The numbers of the lines that could not be decoded. U+FFFD stands for the bytes at fault. */
  readonly garbled: readonly number[];
}

function encodingOf([first, second, third, fourth]: Uint8Array): string {
  if (first === 0xff && second === 0xfe && third === 0 && fourth === 0) return 'utf-32';
  if (first === 0 && second === 0 && third === 0xfe && fourth === 0xff) return 'utf-32';
  if ((first === 0xff && second === 0xfe) || (first && second === 0 && fourth === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second && third === 0)) return 'utf-16be';
  return 'utf-8';
}

function linesOf(text: string, file: string): string[] {
  const lines = text.split(text.includes('\r') ? /\r\n?|\n/ : '\n', MOST_LINES + 2);
  if (lines.length <= MOST_LINES + 1 && lines.at(-1) === '') lines.pop();
  if (lines.length > MOST_LINES) throw new MetadataError(`the file has over ${MOST_LINES} lines`, { file, line: 0 });
  return lines;
}

/** A legacy code page cannot be told from another, so its bytes are accepted only where they mean nothing. */
function decodeDamaged(bytes: Uint8Array, encoding: string, file: string): Decoded {
  const lines = linesOf(new TextDecoder(encoding).decode(bytes), file).map(trimEnd);
  const garbled = [];
  let isInStatement = false;
  for (const [at, line] of lines.entries()) {
    const isComment: boolean = !isInStatement && /^[ \t]*#/.test(line);
    if (!isComment && line.includes('\ufffd')) garbled.push(at + 1);
    isInStatement = !isComment && line.endsWith('\\');
  }
  if (encoding !== 'utf-8') return { lines, garbled };
  // A comment in a function is hashed, and must give what the same file in UTF-8 gives.
  const asLatin1 = linesOf(
    Buffer.from(bytes)
      .toString('latin1')
      .replace(/^\xef\xbb\xbf/, ''),
    file,
  );
  const refused = new Set(garbled);
  const restored = (line: string, at: number): string =>
    line.includes('\ufffd') && !refused.has(at + 1) ? trimEnd(asLatin1[at]!) : line;
  return { lines: lines.map(restored), garbled };
}

export function decode(bytes: Uint8Array, file: string): Decoded {
  if (bytes.length > LARGEST_FILE) throw fileTooLarge(file);
  const encoding = encodingOf(bytes);
  if (encoding === 'utf-32') throw new MetadataError('the file is in UTF-32', { file, line: 0 }, SAVE_AS_UTF8);
  let text;
  try {
    text = (encoding === 'utf-8' ? strict : new TextDecoder(encoding, { fatal: true })).decode(bytes);
  } catch {
    return decodeDamaged(bytes, encoding, file);
  }
  return { lines: linesOf(text, file).map(trimEnd), garbled: [] };
}

export function garbledLine(bytes: Uint8Array, file: string, line: number, source: string): MetadataError {
  const place = { file, line, column: source.indexOf('\ufffd') + 1, source };
  return new MetadataError(
    `this line is not valid ${encodingOf(bytes).slice(0, 6).toUpperCase()}`,
    place,
    SAVE_AS_UTF8,
  );
}
