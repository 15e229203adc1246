/**
 * An entry of the parse cache: two lines of JSON, with a recipe file's inputs and outlines. Its summaries lie apart.
 */
import type { StateChecker } from '../file-state.js';
import type { Parsed } from '../parser/protocol.js';
import type { Database } from './database.js';

/** From the key of a recipe file to the id of its entry. */
export type Index = Record<string, string>;

/** As JSON. The summaries are most of the cache, and a command that only parses never reads them. */
export interface Variants {
  readonly outlines: string;
  readonly summaries: string | Buffer | undefined;
}

type Entry = Variants | { readonly stale: string } | undefined;

export function prefixOf(mc: string): string {
  return `parse:${mc}:`;
}

export function packEntry({ inputs, outlines }: Parsed): string {
  return `${JSON.stringify(inputs)}\n${outlines}`;
}

export function inputsIn(value: Buffer): Parsed['inputs'] {
  return JSON.parse(value.toString(undefined, 0, value.indexOf('\n'))) as Parsed['inputs'];
}

/** Reads each entry once, and checks its files against the disk. */
export class EntryReader {
  private readonly known = new Map<string, Entry>();
  private readonly prefix: string;

  constructor(
    private readonly database: Database,
    mc: string,
    private readonly checker: StateChecker,
    private readonly withSummaries: boolean,
  ) {
    this.prefix = prefixOf(mc);
  }

  /** The last command's entries are nearly always the ones wanted, and this need not wait for the configuration. */
  async readLatest(): Promise<void> {
    const { database, prefix } = this;
    const [latest] = (await database.getJson<string[]>(`${prefix}generations`)) ?? [];
    if (latest) await this.read(Object.values((await database.getJson<Index>(`${prefix}index:${latest}`)) ?? {}));
  }

  async read(ids: readonly string[]): Promise<Entry[]> {
    const unread = ids.filter((id) => !this.known.has(id));
    // The database reads each part in the background while the one before is checked.
    const parts = Array.from({ length: Math.ceil(unread.length / 200) }, (_, at) =>
      unread.slice(200 * at, 200 * (at + 1)),
    );
    const readPart = async (part: string[]): Promise<void> => {
      const get = (kind: string) => this.database.getMany(part.map((id) => `${this.prefix}${kind}:${id}`));
      const [values, summaries] = await Promise.all([get('entry'), this.withSummaries ? get('summaries') : undefined]);
      part.forEach((id, at) => {
        const value = !summaries || summaries[at] ? values[at] : undefined;
        this.known.set(id, value && this.check(value, summaries?.[at]));
      });
    };
    await Promise.all(parts.map(readPart));
    return ids.map((id) => this.known.get(id));
  }

  private check(value: Buffer, summaries: Buffer | undefined): Entry {
    const stale = inputsIn(value).find(([path, state]) => !this.checker.holds(path, state));
    if (stale) return { stale: stale[0].replace(/^>/, '') };
    return { outlines: value.toString(undefined, value.indexOf('\n') + 1), summaries };
  }
}
