/** Python's logging levels as layers use them. Debug level N is `debug + 1 - N`. */
export const Level = {
  debug: 10,
  verbose: 19,
  note: 20,
  plain: 21,
  verbnote: 22,
  warnOnce: 29,
  warn: 30,
  errorOnce: 39,
  error: 40,
  fatal: 50,
} as const;

/** The logger of the warning that the release to follow is a guess, or unknown. */
export const RELEASE_DOMAIN = 'Convect.Release';

/** `domain` is the name of the Python logger, when the message comes from one. */
export type Log = (level: number, text: string, domain?: string) => void;
