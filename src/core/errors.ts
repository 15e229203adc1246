/** The failures that metadata can cause. Anything else that is thrown is a fault of ours. */

export interface Place {
  readonly file: string;
  readonly line: number;
  /** The part of the line at fault, from column 1. */
  readonly column?: number;
  readonly length?: number;
  /** The text of the line, when the thrower has it at hand. */
  readonly source?: string;
}

export class MetadataError extends Error {
  /** Further lines under the message: a Python traceback, the files that led here. */
  readonly notes: string[] = [];

  constructor(
    message: string,
    public place?: Place,
    /** What to do about it. */
    readonly advice?: string,
  ) {
    super(message);
  }
}

/** Several independent errors, so that one run reports them all. */
export class ErrorList extends Error {
  constructor(readonly errors: readonly MetadataError[]) {
    super(errors.map((error) => error.message).join('\n'));
  }
}

/** The cause has been logged already, as by bb.fatal. */
export class AlreadyReported extends Error {
  constructor() {
    super('the error has been reported');
  }
}

/** Python raised bb.parse.SkipRecipe; the message is its reason. */
export class SkipRecipe extends Error {}

/** Python raised an exception that the engine gives no meaning to. */
export class PythonError extends MetadataError {
  constructor(
    readonly type: string,
    readonly detail: string,
    place: Place | undefined,
    traceback: readonly string[],
  ) {
    super(detail ? `${type}: ${detail}` : type, place);
    this.notes.push(...traceback);
  }
}

export class ExpansionError extends MetadataError {
  /** The variables being expanded, innermost first. */
  readonly chain: string[];

  constructor(
    readonly variable: string | undefined,
    readonly expression: string,
    override readonly cause: MetadataError,
    /** The datastore, which knows the files that it was read from. */
    readonly store: { list(name: string): readonly string[] },
  ) {
    super(`cannot expand ${variable ?? 'an expression'}: ${cause.message}`, cause.place, cause.advice);
    this.chain = variable === undefined ? [] : [variable];
    this.notes.push(...cause.notes);
  }
}

export function isMetadataFailure(error: unknown): error is Error {
  return [MetadataError, ErrorList, AlreadyReported, SkipRecipe].some((kind) => error instanceof kind);
}
