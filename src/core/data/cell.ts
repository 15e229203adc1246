import type { Expansion } from './expansion.js';

/** A remembered expansion, with those that read it and must be forgotten with it. */
export class Cell {
  result: Expansion | undefined = undefined;
  /** The result may change with a write to a flag. */
  isVolatile = false;
  /** The datastore's count of writes when the result was last asked for. */
  askedAt = 0;
  /** Most cells have one reader, which then needs no list. */
  private lastReader: Cell | undefined = undefined;
  private readers: Cell[] | undefined = undefined;

  readBy(reader: Cell | undefined): void {
    if (!reader) return;
    if (this.isVolatile) reader.isVolatile = true;
    const { lastReader } = this;
    if (lastReader === reader) return;
    if (lastReader && this.readers) this.readers.push(lastReader);
    else if (lastReader) this.readers = [lastReader];
    this.lastReader = reader;
  }

  forget(): void {
    const { lastReader, readers } = this;
    this.result = this.lastReader = this.readers = undefined;
    lastReader?.forget();
    if (readers) for (let at = 0; at < readers.length; at++) readers[at]!.forget();
  }
}
