/** Turns an error into the text that people read: where, what, and what to do. */
import { AlreadyReported, ErrorList, ExpansionError, MetadataError, type Place } from './errors.js';
import type { Files } from './files.js';
import { decode } from './syntax/decode.js';

const LONGEST_EXCERPT = 400;

function excerpt(text: string): string {
  return text.length > LONGEST_EXCERPT ? `${text.slice(0, LONGEST_EXCERPT)}...` : text;
}

function sourceLine(place: Place, files: Files): string | undefined {
  if (place.source !== undefined || place.line < 1) return place.source;
  try {
    return decode(files.read(place.file), place.file).lines[place.line - 1];
  } catch {
    return undefined;
  }
}

function showLine(place: Place, files: Files): string[] {
  const source = sourceLine(place, files);
  if (!source) return [];
  const gutter = String(place.line);
  // A control character would be invisible, or act on the terminal.
  const lines = [`${gutter} | ${excerpt(source).replace(/[^\t\P{Cc}]/gu, '\ufffd')}`];
  if (place.column !== undefined && place.column <= LONGEST_EXCERPT) {
    const indent = source.slice(0, place.column - 1).replace(/[^\t]/g, ' ');
    lines.push(`${' '.repeat(gutter.length)} | ${indent}${'^'.repeat(Math.min(place.length || 1, LONGEST_EXCERPT))}`);
  }
  return lines;
}

function showChain(chain: readonly string[]): string {
  const inwards = [...chain].reverse();
  // A cycle is shown once.
  const repeat = inwards.findIndex((name, at) => inwards.indexOf(name) < at);
  if (repeat >= 0) inwards.length = repeat + 1;
  const shown = inwards.length > 12 ? [...inwards.slice(0, 6), '...', ...inwards.slice(-6)] : inwards;
  return `Reached through: ${shown.join(' -> ')}`;
}

function describeError(error: MetadataError, files: Files): string {
  const { place } = error;
  const where = place && [place.file, place.line || undefined, place.column].filter((part) => part).join(':');
  const below = place ? showLine(place, files) : [];
  if (error instanceof ExpansionError) {
    below.push(`While expanding: ${excerpt(error.expression).replaceAll('\n', ' ')}`);
    if (error.chain.length > 1) below.push(showChain(error.chain));
  }
  below.push(...error.notes);
  if (error.advice) below.push(error.advice);
  return [where ? `${where}: ${error.message}` : error.message, ...below].join('\n  ');
}

/** The messages still owed to the user for a failure. A fault of ours is thrown again. */
export function describeFailure(error: unknown, files: Files): string[] {
  if (error instanceof AlreadyReported) return [];
  if (error instanceof ErrorList) return error.errors.map((one) => describeError(one, files));
  if (error instanceof MetadataError) return [describeError(error, files)];
  throw error;
}
