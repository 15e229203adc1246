/** Which of the names that differ between two configurations a recipe can have noticed. */
import { checksumOf } from '../../core/data/checksum.js';
import { asOverride, asWhole } from '../../core/data/reads.js';
import { type Fingerprint, partsOf } from '../configuration/fingerprint.js';

/** Searching a recipe's reads for each of this many is quicker than looking each read up. */
const FEW_CHANGES = 32;

interface Change {
  readonly name: string;
  readonly before: string | undefined;
  readonly now: string | undefined;
}

export function changesBetween(before: Fingerprint, now: Fingerprint): Change[] {
  const changes: Change[] = [];
  for (const name of Object.keys(before)) {
    const fresh = Object.hasOwn(now, name) ? now[name] : undefined;
    if (before[name] !== fresh) changes.push({ name, before: before[name], now: fresh });
  }
  for (const name of Object.keys(now))
    if (!Object.hasOwn(before, name)) changes.push({ name, before: undefined, now: now[name] });
  return changes;
}

export class Changes {
  /** By the checksums under which reads are recorded. */
  private readonly changes = new Map<number, Change[]>();
  /** The reads at hand, since the database's buffers may start at any byte. */
  private aligned = new Uint8Array();

  constructor(changes: readonly Change[]) {
    for (const change of changes) {
      for (const checksum of [checksumOf(change.name), asWhole(checksumOf(change.name))])
        this.changes.set(checksum, [...(this.changes.get(checksum) ?? []), change]);
    }
  }

  noticedBy(reads: Buffer): string[] {
    if (this.aligned.length < reads.length) this.aligned = new Uint8Array(2 * reads.length);
    this.aligned.set(reads);
    const checksums = new Int32Array(this.aligned.buffer, 0, reads.length / Int32Array.BYTES_PER_ELEMENT);
    const wasActive = (override: string): boolean => checksums.includes(asOverride(override));
    const names = new Set<string>();
    const isFew = this.changes.size <= FEW_CHANGES;
    const suspects = isFew ? [...this.changes.keys()].filter((checksum) => checksums.includes(checksum)) : checksums;
    for (let at = 0; at < suspects.length; at++) {
      const checksum = suspects[at]!;
      const changes = this.changes.get(checksum);
      if (!changes) continue;
      for (const { name, before, now } of changes) {
        if (checksum !== checksumOf(name) || partsOf(before, wasActive) !== partsOf(now, wasActive)) names.add(name);
      }
    }
    return [...names];
  }
}
