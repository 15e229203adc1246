/** What goes to a parser thread and what comes back. */
import type { Snapshot } from '../../core/data/snapshot.js';
import type { RecipeFile } from '../../core/recipe/variants.js';
import type { FileState } from '../file-state.js';
import type { LogLine } from '../messages.js';
import type { EvaluatorOptions, SignaturePolicy } from '../python/evaluator.js';
import type { SignatureFields } from '../signature-files.js';

export interface ParserSeed {
  /** Where the nursery listens. */
  readonly socket: string;
  readonly configurations: readonly { readonly mc: string; readonly snapshot: Snapshot; readonly history: string }[];
  /** The datastores that the layers' Python has kept, by their handles. */
  readonly kept: readonly (readonly [handle: number, snapshot: Snapshot])[];
  readonly policy: SignaturePolicy;
}

export type ParserSetup = ParserSeed & EvaluatorOptions;

/** A ParserSeed as JSON. Threads start while it is made, so each job brings it along, which takes no copy. */
export type PackedSeed = Uint8Array<SharedArrayBuffer>;

export interface SeededJob {
  readonly seed: PackedSeed;
  readonly job: ParseJob;
}

export interface SignatureRequest {
  /** The id of the variant. */
  readonly recipe: string;
  readonly task: string;
  readonly path: string;
  readonly fields: SignatureFields;
}

export interface ParseJob {
  readonly recipe: RecipeFile;
  /** The signature files to write on the way. */
  readonly signatures?: readonly SignatureRequest[];
  /** The result is then a ProfiledParse. */
  readonly isProfiled?: boolean;
  /** The thread may leave the variants to further jobs. */
  readonly mayShare?: boolean;
  /** Only these of the variants that were left over, and not the recipe itself. */
  readonly variants?: readonly string[];
}

/** What a recipe file came to, and what that depended on. */
export interface Parsed {
  /** The summaries of its variants, as JSON: text is far cheaper to pass on and to store than objects. */
  readonly summaries: string;
  /** Their outlines, as JSON. */
  readonly outlines: string;
  readonly inputs: readonly (readonly [path: string, state: FileState])[];
  /** The checksums of the configuration's names that it read. Undefined when it did something untracked. */
  readonly reads: Int32Array | undefined;
  /** False with BB_DONT_CACHE, or when it asked a PR server. */
  readonly isCacheable: boolean;
}

export interface ParseResult {
  readonly logs: readonly LogLine[];
  /** Undefined after an error, which is in `logs`. */
  readonly parsed: Parsed | undefined;
  /** The variants that `parsed` lacks; see `mayShare`. */
  readonly leftOver?: readonly string[];
}
