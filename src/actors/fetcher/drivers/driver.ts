/** What one kind of source must be able to do. The search through mirrors, the locks and the stamps are not its job. */
import { Level } from '../../../core/log.js';
import type { Digests } from '../../../core/sources/done-stamp.js';
import { parameterError, unpackError } from '../../../core/sources/failure.js';
import type { Kind } from '../../../core/sources/source.js';
import type { VersionHints } from '../../../core/sources/upstream-versions.js';
import { unpackFile } from '../archives.js';
import { hasValidStamp, writeStamp } from '../checksums.js';
import type { Job } from '../job.js';
import type { Known } from '../protocol.js';

export interface Placing {
  root: string;
  /** Bring an existing checkout up to date, in place of replacing it. */
  update: boolean;
  /** Whether a tracer wants to hear of each URL. */
  traced?: boolean;
}

export interface Driver<K extends Kind = Kind> {
  checksums(source: Known<K>): 'none' | 'optional' | 'wanted';
  isStamped(job: Job, source: Known<K>): Promise<boolean>;
  stamp(job: Job, source: Known<K>, known?: Digests): Promise<void>;
  needsUpdate(job: Job, source: Known<K>): Promise<boolean>;
  wantsPremirror(job: Job, source: Known<K>): Promise<boolean>;
  /**
   * Brings the source into DL_DIR, whole or not at all. A file must pass the checksums of `checked`, which differs from
   * `source` when that is a mirror.
   */
  transfer(job: Job, source: Known<K>, checked: Known): Promise<Digests | void>;
  /** Writes the tarballs that mirrors are made of. */
  publish(job: Job, source: Known<K>): Promise<void>;
  /** Takes the download from a mirror's copy that has another path. */
  adopt(job: Job, source: Known<K>, copy: string): Promise<void>;
  isPresent(job: Job, source: Known<K>): Promise<boolean>;
  /** Fails, with the reason, unless the source exists at its URL. */
  probe(job: Job, source: Known<K>): Promise<void>;
  place(job: Job, source: Known<K>, placing: Placing): Promise<void>;
  remove(job: Job, source: Known<K>): Promise<void>;
  latestRevision(job: Job, source: Known<K>, name: string): Promise<string>;
  /** The newest release and its revision; empty where not known. */
  latestVersion(job: Job, source: Known<K>, hints: VersionHints): Promise<[string, string]>;
  /** The sources that come along with this one. */
  implied(job: Job, source: Known<K>): Promise<Known[]>;
  /** Replaces the whole search, for a source that only stands for others. */
  obtain?(job: Job, source: Known<K>): Promise<void>;
  /** Replaces the search through one list of mirrors. */
  tryMirrors?(job: Job, source: Known<K>, mirrors: string): Promise<boolean> | undefined;
}

export function refuseUpdate({ url }: Known, { update }: Placing): void {
  if (update) throw unpackError('Only a git checkout can be updated in place', url);
}

/** Fills in how a source behaves that is one file in DL_DIR. */
export function driver<K extends Kind>(own: Partial<Driver<K>> & Pick<Driver<K>, 'transfer'>): Driver<K> {
  const usual: Omit<Driver, 'transfer'> = {
    checksums: () => 'optional',
    isStamped: hasValidStamp,
    stamp: writeStamp,
    needsUpdate: async (job, source) => !job.disk.exists(job.pathOf(source)),
    wantsPremirror: async () => true,
    publish: async () => {},
    adopt: async (job, source, copy) => job.disk.link(copy, job.pathOf(source)),
    isPresent: async (job, source) => job.disk.exists(job.pathOf(source)),
    probe: async (job, { url }) => job.log(Level.note, `There is no way to check ${url}, so it is taken to exist`),
    place: async (job, source, placing) => {
      refuseUpdate(source, placing);
      await unpackFile(job, source, placing.root);
    },
    remove: (job, source) => job.disk.remove(job.pathOf(source), `${job.pathOf(source)}.tmp`),
    latestRevision: async (_, { url }) => {
      throw parameterError('This kind of source has no latest revision', url);
    },
    latestVersion: async () => ['', ''],
    implied: async () => [],
  };
  return { ...(usual as unknown as Driver<K>), ...own };
}
