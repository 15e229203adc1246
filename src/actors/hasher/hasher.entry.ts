/** A thread of the hasher pool. */
import { checksumFiles, type ChecksumJob, type ChecksumResult } from './checksums.js';

export default function checksumAll(jobs: readonly ChecksumJob[]): ChecksumResult[] {
  return jobs.map(checksumFiles);
}
