/** An operation failed for a reason that lies in the metadata, the host or a task. */
export class BuildError extends Error {
  override readonly name: string = 'BuildError';
  /** The first hundred errors that were logged. */
  readonly errors: readonly string[];

  constructor(message: string, errors: readonly string[]) {
    super(message);
    this.errors = errors;
  }
}
