/** What the datastores of one thread share: their Python, their log, and the record of what was read. */
import type { Log } from '../log.js';
import { USUAL_RELEASE } from '../release.js';
import type { Name } from './name.js';
import type { Peek } from './peek.js';
import type { Reads } from './reads.js';
import type { Store } from './store.js';
import type { Value } from './value.js';

/** What Python code names without running it. */
export interface CodeFacts {
  readonly references: readonly Name[];
  /** Everything it calls; only the calls that name a variable or a library function count. */
  readonly calls: readonly Name[];
  /** For each variable, the words that bb.utils.contains and its like look for. */
  readonly tests: ReadonlyMap<string, readonly string[]>;
}

/** A function's text with the place that tracebacks should name. */
export interface Source {
  readonly name: string;
  readonly text: string;
  readonly file: string;
  /** The line on which `text` starts. */
  readonly line: number;
}

export interface Handler extends Source {
  /** Dotted event class names. Empty means all. */
  readonly mask: readonly string[];
}

/** The layers' Python, as the core needs it. */
export interface Python {
  /**
   * The text that `${@code}` stands for. Undefined when the braces cut a string literal short. Calls
   * `store.markUntracked()` if the result depends on anything but `store`.
   */
  evaluate(code: string, store: Store): string | undefined;
  /** What `evaluate` would give, if that is known without Python. */
  knownResult?(code: string, peek: Peek): string | undefined;
  analyse(code: string, place?: () => Pick<Source, 'file' | 'line'>): CodeFacts;
  hasLibraryFunction(name: Name): boolean;
  /** For a function of an addpylib module: its facts and the digest of its source. */
  libraryFunction(name: Name): (CodeFacts & { readonly digest: string }) | undefined;
  addLibrary(folder: string, namespace: string, globalModules: readonly string[]): void;
  define(source: Source): void;
  runFunctions(names: readonly string[], store: Store): void;
  /** Makes `eventClass(*args)` and hands it to the handlers. */
  fire(handlers: readonly Handler[], eventClass: string, args: readonly Value[], store: Store): void;
  filter(expression: string, value: string): Value;
  /** What `filter` would give, if that is known without Python. */
  knownFilter?(expression: string, value: string): string | undefined;
  /** Like `str`. */
  show(value: Value): string;
  /** The items of a Python list, as plain values. */
  items(value: Value): Value[];
}

/** Hears of each name that a datastore is given. */
export interface Holder {
  /** Stands for the recipe that is being read. */
  readonly recipe: object;
  note(name: Name): void;
}

export class Host {
  holder: Holder | undefined = undefined;
  reads: Reads | undefined = undefined;
  /** How many expansions are under way, across all datastores. */
  depth = 0;
  /** Goes up when the disk or Python's names may have changed, which an expansion can depend on. */
  outsideChanges = 0;
  /** With reuse off, every write forgets every expansion, as in BitBake. */
  reuse = true;
  /** The BitBake whose behaviour is followed. */
  release = USUAL_RELEASE;

  constructor(
    public python: Python,
    public log: Log,
  ) {}
}
