/** What metadata may ask for. Each limit is far above what real layers need; docs/input.md lists them. */
import { MetadataError } from './errors.js';

const MEBI = 1024 * 1024;

export const LARGEST_FILE = 32 * MEBI;
export const MOST_LINES = 1_000_000;
export const DEEPEST_INCLUDE = 100;
/** Below one file. Forty files that each include the next one twice stay far from the deepest nesting. */
export const MOST_INCLUDES = 10_000;
export const DEEPEST_EXPANSION = 250;
/** How often one text is expanded again because its last expansion made new references. */
export const MOST_PASSES = 1000;
export const LONGEST_VALUE = 32 * MEBI;
/** What outlasts a recipe holds no longer text, or a few huge values would stay in memory for good. */
export const LONGEST_REMEMBERED = MEBI;
/** In one text. A reference to an unset variable stays, so these can double while the text is still short. */
export const MOST_REFERENCES = 200_000;
export const MOST_OVERRIDES_IN_A_NAME = 100;

export function fileTooLarge(file: string): MetadataError {
  return new MetadataError(`the file is larger than ${LARGEST_FILE / MEBI} MiB`, { file, line: 0 });
}

export function valueTooLong(what: string): MetadataError {
  return new MetadataError(`${what} grows beyond ${LONGEST_VALUE / MEBI} million characters`);
}

export function tooManyReferences(): MetadataError {
  return new MetadataError(`the value holds more than ${MOST_REFERENCES} references`);
}
