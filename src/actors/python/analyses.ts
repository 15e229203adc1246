/** What Python code names without running it. Each text is analysed once a thread, by whichever process is at hand. */
import type { CodeFacts, Source } from '../../core/data/host.js';
import { type Name, nameOf } from '../../core/data/name.js';
import { mapped } from '../../core/lists.js';
import { Bounded } from './bounded.js';
import type { Caller } from './operation.js';

type Analyst = Pick<Caller, 'python'>;
type PackedFacts = [references: string[], calls: string[], tests: Record<string, string[]>, digest?: string];
export type LibraryFacts = CodeFacts & { readonly digest: string };

function unpackFacts([references, calls, tests]: PackedFacts): CodeFacts {
  return {
    references: mapped(references, nameOf),
    calls: mapped(calls, nameOf),
    tests: new Map(Object.entries(tests)),
  };
}

export class Analyses {
  private readonly codeFacts: Map<string, CodeFacts> = new Bounded(20_000);
  private readonly libraryFacts = new Map<Name, LibraryFacts | undefined>();
  private libraryNames: Set<Name> | undefined;

  ofCode(analyst: Analyst, code: string, place?: () => Pick<Source, 'file' | 'line'>): CodeFacts {
    let facts = this.codeFacts.get(code);
    if (!facts) {
      const { file, line } = place?.() ?? { file: '<inline Python>', line: 1 };
      facts = unpackFacts(analyst.python('convect.analysis.analyse', code, file, line) as PackedFacts);
      this.codeFacts.set(code, facts);
    }
    return facts;
  }

  isInLibrary(analyst: Analyst, name: Name): boolean {
    const names = (this.libraryNames ??= new Set((analyst.python('convect.libraries.names') as string[]).map(nameOf)));
    if (name.library !== names) {
      name.library = names;
      name.isInLibrary = names.has(name);
    }
    return name.isInLibrary;
  }

  ofLibraryFunction(analyst: Analyst, name: Name): LibraryFacts | undefined {
    if (!this.isInLibrary(analyst, name)) return undefined;
    const { libraryFacts } = this;
    if (!libraryFacts.has(name)) {
      const packed = analyst.python('convect.analysis.analyse_library_function', name.text) as PackedFacts | null;
      libraryFacts.set(name, packed ? { ...unpackFacts(packed), digest: packed[3]! } : undefined);
    }
    return libraryFacts.get(name);
  }

  noteNewLibrary(): void {
    this.libraryNames = undefined;
  }
}
