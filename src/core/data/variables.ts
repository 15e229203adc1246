import type { Release } from '../release.js';

/** The text view of a datastore, for rules that need no more than that. */
export interface Variables {
  readonly release: Release;
  /** The expanded value, or undefined when the variable is not set. */
  text(name: string): string | undefined;
  /** The value with its overrides applied and its references left as they are. */
  rawText(name: string): string | undefined;
  /** The expanded value of a flag. */
  flagText(name: string, flag: string): string | undefined;
  expand(text: string): string;
  /** Like d.setVar. */
  set(name: string, value: string | boolean): void;
  delete(name: string): void;
  /** A copy that keeps its writes to itself. */
  copy(): Variables;
}
