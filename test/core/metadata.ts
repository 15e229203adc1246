/** Metadata in memory, with a stand-in for Python, so that the core's tests start no process and touch no disk. */
import { Host, type Python } from '../../src/core/data/host.js';
import { nameOf } from '../../src/core/data/name.js';
import { Store } from '../../src/core/data/store.js';
import { describeFailure } from '../../src/core/diagnostics.js';
import { readConfiguration } from '../../src/core/layers/configuration.js';
import { Level, type Log } from '../../src/core/log.js';
import { type MetadataFiles, Reader } from '../../src/core/recipe/reader.js';
import { parseFile } from '../../src/core/syntax/parser.js';

export class Metadata {
  /** Notes, warnings and errors. */
  readonly messages: string[] = [];
  /** The inline expressions that ran, in order. */
  readonly evaluated: string[] = [];
  readonly log: Log = (level, text) => void (level >= Level.note && this.messages.push(text));
  readonly files: MetadataFiles;
  readonly host: Host;
  readonly reader: Reader;

  /** `texts` holds the files by their absolute paths. */
  constructor(readonly texts: Readonly<Record<string, string>> = {}) {
    const read = (path: string): Uint8Array => Buffer.from(texts[path]!);
    const isFolder = (path: string): boolean => Object.keys(texts).some((file) => file.startsWith(`${path}/`));
    this.files = {
      cwd: '/build',
      kind: (path) => (path in texts ? 'file' : isFolder(path) ? 'folder' : 'missing'),
      read,
      syntax: (path) => parseFile(read(path), path),
    };
    this.reader = new Reader(this.files);
    this.host = new Host(this.python(), this.log);
  }

  read(file: string): Store {
    const store = new Store(this.host);
    this.reader.read(store, file, false);
    return store;
  }

  /** Reads /build/conf/bblayers.conf and all that follows from it. */
  configure(environment: Record<string, string> = {}): Store {
    const hooks = { onRelease: () => undefined, chooseSignatureGenerator: () => undefined };
    return readConfiguration(this.host, this.reader, { environment, before: [], after: [] }, hooks).get('')!;
  }

  /** What the user reads when `work` fails. */
  failureOf(work: () => unknown): string {
    try {
      work();
    } catch (error) {
      return [...this.messages, ...describeFailure(error, this.files)].join('\n');
    }
    throw new Error('it did not fail');
  }

  /** `${@NAME}` gives a variable, `${@NAME[flag]}` a flag, and `${@count()}` the number of evaluations so far. */
  private python(): Python {
    const evaluate = (code: string, store: Store): string => {
      this.evaluated.push(code);
      if (code === 'count()') return (store.markUntracked(), String(this.evaluated.length));
      const [name, flag] = code.split(/[[\]]/) as [string, string?];
      return (flag ? store.flagText(name, flag) : store.text(name)) ?? 'None';
    };
    const analyse = (code: string) => ({ references: [nameOf(code)], calls: [], tests: new Map() });
    const known: Partial<Python> = { evaluate, analyse, define: () => undefined };
    return known as Python;
  }
}

/** The datastore that the lines make as a recipe file. */
export function storeOf(...lines: string[]): Store {
  return new Metadata({ '/test.bb': `${lines.join('\n')}\n` }).read('/test.bb');
}
