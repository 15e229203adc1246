/** BB_DISKMON_DIRS and BB_DISKMON_WARNINTERVAL: what to do as a disk fills. */
import { MetadataError } from '../errors.js';
import { badSetting, type Setting } from '../layers/settings.js';
import { words } from '../text/words.js';

const ACTIONS = ['WARN', 'STOPTASKS', 'HALT'] as const;
/** Bytes and inodes, under the names that the DiskFull event has for them. */
const RESOURCES = ['disk', 'inode'] as const;
type Resource = (typeof RESOURCES)[number];
export type Amounts = Readonly<Record<Resource, number>>;

export interface DiskLimit {
  readonly action: (typeof ACTIONS)[number];
  readonly folder: string;
  /** Zero where there is no threshold. */
  readonly least: Amounts;
}

export interface Shortage {
  readonly resource: Resource;
  readonly free: number;
}

const K = 1024;

/** NaN for a malformed amount, and zero for an empty one. */
function amountOf(text: string, bareUnit: number): number {
  if (text === '') return 0;
  const [, digits, unit] = /^([1-9]\d*)([KMG]?)$/.exec(text.toUpperCase()) ?? [];
  return Number(digits) * (unit ? K ** (1 + 'KMG'.indexOf(unit)) : bareUnit);
}

export function parseDiskLimits({ name, value, place }: Setting): DiskLimit[] {
  return words(value).map((entry) => {
    const refuse = (fault: string): MetadataError =>
      new MetadataError(
        `${name} holds "${entry}", ${fault}`,
        place,
        'Write ACTION,FOLDER,SPACE,INODES, as in HALT,${TMPDIR},1G,100K. One of the amounts may be empty.',
      );
    const [word, folder, space = '', inodes = '', ...rest] = entry.split(',');
    // ABORT is the name that HALT had before Yocto 4.0.
    const action = ACTIONS.find((one) => one === (word === 'ABORT' ? 'HALT' : word));
    const least = { disk: amountOf(space, K), inode: amountOf(inodes, K) };
    if (!action) throw refuse(`whose action is none of ${ACTIONS.join(', ')}`);
    if (!folder || folder.includes('${')) throw refuse('which names no folder');
    if (rest.length || Number.isNaN(least.disk + least.inode))
      throw refuse('whose amounts are not whole numbers with K, M or G');
    if (least.disk + least.inode === 0) throw refuse('which has no threshold');
    return { action, folder, least };
  });
}

export function parseWarningInterval(setting: Setting): Amounts {
  const [disk, inode, ...rest] = (setting.value ?? '').split(',').map((part) => amountOf(part.trim(), 1));
  if (rest.length || [disk, inode].includes(NaN)) throw badSetting(setting, 'SPACE,INODES, such as 50M,5K');
  return { disk: disk || 50 * K * K, inode: inode || 5 * K };
}

/** Of the folders on one device, only the first is watched, with all the limits that name it. */
export function firstOfEachDevice<Limit extends { folder: string; device: unknown }>(limits: Limit[]): Limit[] {
  return limits.filter(({ folder, device }) => limits.find((other) => other.device === device)!.folder === folder);
}

/** Remembers what one limit has reported. A warning is repeated as the disk fills further; a stop happens once. */
export class DiskAlarm {
  private readonly reportedAt = new Map<Resource, number>();

  constructor(
    private readonly limit: DiskLimit,
    private readonly interval: Amounts,
  ) {}

  check(free: Amounts): Shortage[] {
    const { limit, interval, reportedAt } = this;
    return RESOURCES.flatMap((resource) => {
      if (free[resource] >= limit.least[resource] || (limit.action !== 'WARN' && reportedAt.size)) return [];
      if ((reportedAt.get(resource) ?? Infinity) - free[resource] <= interval[resource]) return [];
      reportedAt.set(resource, free[resource]);
      return { resource, free: free[resource] };
    });
  }
}
