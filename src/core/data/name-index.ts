/**
 * Finds a thread's names by their text. A Map would fetch several other keys from memory on the way, and would have V8
 * hash each fresh text besides.
 */
interface Entry {
  readonly text: string;
  readonly checksum: number;
}

const SMALLEST = 1 << 13;

export class NameIndex<Name extends Entry> {
  /** Open addressing. A checksum is stored inverted, so that zero means free. */
  private checksums = new Int32Array(SMALLEST);
  private entries = new Array<Name | WeakRef<Name> | undefined>(SMALLEST).fill(undefined);
  private count = 0;

  /** Whether any name has this checksum, or had it lately. */
  mayHave(checksum: number): boolean {
    const { checksums } = this;
    const mask = checksums.length - 1;
    let at = checksum & mask;
    while (checksums[at] !== 0 && checksums[at] !== ~checksum) at = (at + 1) & mask;
    return checksums[at] !== 0;
  }

  /** A name that is found again after `loosen` stays for good. */
  find(text: string, checksum: number): Name | undefined {
    const { checksums, entries } = this;
    const mask = checksums.length - 1;
    for (let at = checksum & mask; checksums[at] !== 0; at = (at + 1) & mask) {
      if (checksums[at] !== ~checksum) continue;
      const entry = entries[at]!;
      if ('text' in entry) {
        if (entry.text === text) return entry;
      } else {
        const name = entry.deref();
        if (name?.text === text) return (entries[at] = name);
      }
    }
    return undefined;
  }

  add(name: Name): void {
    this.place(name.checksum, name);
    if (5 * this.count > 3 * this.checksums.length) this.rebuild();
  }

  /** From now on it lasts only while something else holds it. */
  loosen(name: Name): void {
    const { entries } = this;
    const mask = entries.length - 1;
    let at = name.checksum & mask;
    while (entries[at] !== name) at = (at + 1) & mask;
    entries[at] = new WeakRef(name);
  }

  private place(checksum: number, entry: Name | WeakRef<Name>): void {
    const { checksums } = this;
    const mask = checksums.length - 1;
    let at = checksum & mask;
    while (checksums[at] !== 0) at = (at + 1) & mask;
    checksums[at] = ~checksum;
    this.entries[at] = entry;
    this.count++;
  }

  /** Drops the names that have gone, and leaves room for at least half as many again as stay. */
  private rebuild(): void {
    const { checksums, entries } = this;
    const kept = [];
    for (let at = 0; at < entries.length; at++) {
      const entry = entries[at];
      if (entry && (!(entry instanceof WeakRef) || entry.deref())) kept.push(at);
    }
    let size = SMALLEST;
    while (2 * size < 5 * kept.length) size *= 2;
    this.checksums = new Int32Array(size);
    this.entries = new Array<undefined>(size).fill(undefined);
    this.count = 0;
    for (let at = 0; at < kept.length; at++) this.place(~checksums[kept[at]!]!, entries[kept[at]!]!);
  }
}
