/** Why a piece of shell text is refused, and at which offset in that text. Only the outermost caller counts lines. */
export class Refusal extends Error {
  constructor(
    message: string,
    readonly offset: number,
  ) {
    super(message);
  }
}
