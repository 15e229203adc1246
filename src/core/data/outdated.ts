/** Spellings that older layers use and that would otherwise be ignored in silence. */
import { MetadataError } from '../errors.js';
import { OLD_SYNTAX } from './name.js';

const REMOVED = 'is no longer supported';

/** A replacement with a blank in it is an explanation, not a name. Layers add more with BB_RENAMED_VARIABLES. */
export const RENAMED_BY_THE_ENGINE: ReadonlyMap<string, string> = new Map([
  ['BB_ENV_EXTRAWHITE', 'BB_ENV_PASSTHROUGH_ADDITIONS'],
  ['BB_ENV_WHITELIST', 'BB_ENV_PASSTHROUGH'],
  ['BB_HASHBASE_WHITELIST', 'BB_BASEHASH_IGNORE_VARS'],
  ['BB_HASHCONFIG_WHITELIST', 'BB_HASHCONFIG_IGNORE_VARS'],
  ['BB_HASHTASK_WHITELIST', 'BB_TASKHASH_IGNORE_TASKS'],
  ['BB_SETSCENE_ENFORCE_WHITELIST', 'BB_SETSCENE_ENFORCE_IGNORE_TASKS'],
  ['BB_STAMP_POLICY', REMOVED],
  ['BB_STAMP_WHITELIST', REMOVED],
  ['MULTI_PROVIDER_WHITELIST', 'BB_MULTI_PROVIDER_ALLOWED'],
]);

export function renamedMessage(spelled: string, stem: string, replacement: string): string {
  const fate = replacement.includes(' ') ? replacement : `has been renamed to ${replacement}`;
  return `Variable ${stem} ${fate}${spelled === stem ? '' : ` (written as ${spelled})`}`;
}

export function oldSyntaxError(name: string): MetadataError {
  const match = OLD_SYNTAX.exec(name)!;
  const tail = name.slice(match.index + match[0].length);
  if (tail && !tail.startsWith('_') && !tail.startsWith(':')) {
    return new MetadataError(
      `${name} looks like the old override syntax`,
      undefined,
      `Choose a name without ${match[0]}.`,
    );
  }
  // Overrides are in lower case and variables mostly in capitals, which tells where the variable's name ends.
  const head = name.slice(0, match.index).replace(/^([A-Z0-9_]*[A-Z0-9])_(?=[a-z$])/, '$1:');
  const modern = `${head}:${match[1]}${tail.replace(/^_/, ':')}`;
  return new MetadataError(`${name} uses the old override syntax`, undefined, `Write ${modern} instead.`);
}
