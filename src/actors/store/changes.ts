/** Which of the names that differ between two configurations a recipe can have noticed. */
import { checksumOf } from '../../core/data/checksum.js';
import { asOverride, asWhole } from '../../core/data/reads.js';
import { type Fingerprint, partsOf } from '../configuration/fingerprint.js';

interface Change {
  readonly name: string;
  readonly before: string | undefined;
  readonly now: string | undefined;
}

export class Changes {
  /** By the checksums under which reads are recorded. */
  private readonly changes = new Map<number, Change[]>();

  constructor(...pairs: (readonly [before: Fingerprint, now: Fingerprint])[]) {
    for (const [before, now] of pairs) {
      for (const name of new Set([...Object.keys(before), ...Object.keys(now)])) {
        const [old, fresh] = [before, now].map((print) => (Object.hasOwn(print, name) ? print[name] : undefined));
        if (old === fresh) continue;
        for (const checksum of [checksumOf(name), asWhole(checksumOf(name))])
          this.changes.set(checksum, [...(this.changes.get(checksum) ?? []), { name, before: old, now: fresh }]);
      }
    }
  }

  noticedBy(reads: Buffer): string[] {
    const checksums = new Int32Array(Uint8Array.prototype.slice.call(reads).buffer);
    const wasActive = (override: string): boolean => checksums.includes(asOverride(override));
    const names = new Set<string>();
    for (let at = 0; at < checksums.length; at++) {
      const checksum = checksums[at]!;
      const changes = this.changes.get(checksum);
      if (!changes) continue;
      for (const { name, before, now } of changes) {
        if (checksum !== checksumOf(name) || partsOf(before, wasActive) !== partsOf(now, wasActive)) names.add(name);
      }
    }
    return [...names];
  }
}
