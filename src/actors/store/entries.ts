/** An entry of the parse cache: three lines of JSON, with a recipe file's inputs, outlines and summaries. */
import type { StateChecker } from '../file-state.js';
import type { Parsed } from '../parser/protocol.js';
import type { Database } from './database.js';

/** From the key of a recipe file to the id of its entry. */
export type Index = Record<string, string>;

/** As JSON. The summaries are most of the cache, and a command that only parses never decodes them. */
export interface Variants {
  readonly outlines: string;
  readonly summaries: string | Buffer;
}

type Entry = Variants | { readonly stale: string } | undefined;

export function prefixOf(mc: string): string {
  return `parse:${mc}:`;
}

export function packEntry({ inputs, outlines, summaries }: Parsed): string {
  return `${JSON.stringify(inputs)}\n${outlines}\n${summaries}`;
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
      const values = await this.database.getMany(part.map((id) => `${this.prefix}entry:${id}`));
      part.forEach((id, at) => this.known.set(id, values[at] && this.check(values[at])));
    };
    await Promise.all(parts.map(readPart));
    return ids.map((id) => this.known.get(id));
  }

  private check(value: Buffer): Entry {
    const stale = inputsIn(value).find(([path, state]) => !this.checker.holds(path, state));
    if (stale) return { stale: stale[0].replace(/^>/, '') };
    const first = value.indexOf('\n') + 1;
    const second = value.indexOf('\n', first);
    return { outlines: value.toString(undefined, first, second), summaries: value.subarray(second + 1) };
  }
}
