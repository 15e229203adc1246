/** The disk, for the core. While a recipe is parsed for the cache, it records what the result depends on. */
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Level, type Log } from '../core/log.js';
import type { MetadataFiles } from '../core/recipe/reader.js';
import type { Release } from '../core/release.js';
import { parseFile } from '../core/syntax/parser.js';
import type { Syntax } from '../core/syntax/statement.js';
import {
  contentState,
  digestOf,
  type FileState,
  type Kind,
  kindOf,
  LinkFollower,
  readMetadata,
  statementsDigest,
} from './file-state.js';

export class FileInputs {
  readonly states = new Map<string, FileState>();
  /** The paths that this recipe has asked about. */
  readonly kinds = new Map<string, Kind>();
  /** Those whose content its Python has read, as they were the first time. */
  readonly contents = new Map<string, FileState>();
  /** The parse ran a process, read the clock or did something else that cannot be checked later. */
  isUntracked = false;
  /** It asked a server, which may answer otherwise next time. */
  isUncacheable = false;
}

interface Parsed {
  readonly bytes: Buffer;
  readonly syntax: Syntax;
  state?: FileState;
}

/** What is at a path. When it is missing, `evidence` is the highest folder above it that is missing too. */
interface Finding {
  readonly kind: Kind;
  readonly evidence: string;
}

export class DiskFiles implements MetadataFiles {
  /** Set while recording. Findings are only remembered then: the configuration and tasks make files and look again. */
  inputs: FileInputs | undefined;
  release: Release | undefined;
  private readonly parsed = new Map<string, Parsed>();
  private readonly findings = new Map<string, Finding>();
  private links = new LinkFollower();
  private readonly modules = new Map<string, FileState>();
  /** The files that were compared with the disk since it was last seen to change. */
  private readonly checked = new Set<string>();

  constructor(
    public cwd: string,
    private readonly log: Log,
  ) {}

  kind(path: string): Kind {
    const { inputs } = this;
    if (!inputs) return kindOf(this.absolute(path));
    let kind = inputs.kinds.get(path);
    if (kind) return kind;
    const finding = this.find(this.absolute(path));
    inputs.kinds.set(path, (kind = finding.kind));
    if (!inputs.states.has(finding.evidence)) inputs.states.set(finding.evidence, kind);
    return kind;
  }

  read(path: string): Uint8Array {
    this.noteContent(path);
    return readFileSync(this.absolute(path));
  }

  syntax(path: string): Syntax {
    const { inputs } = this;
    let known = this.parsed.get(path);
    if (!known || !inputs || !this.checked.has(path)) {
      const bytes = readMetadata(path);
      if (!known?.bytes.equals(bytes)) {
        known = { bytes, syntax: parseFile(bytes, path) };
        const { warnings, spacing } = known.syntax;
        for (const text of this.release === '2.8' ? warnings : [...warnings, ...spacing])
          this.log(Level.warnOnce, text);
        // A recipe is read once a thread, unless its tasks run.
        if (!inputs || !path.endsWith('.bb')) this.parsed.set(path, known);
      }
      if (inputs) this.checked.add(path);
    }
    // Any edit of a recipe itself has it parsed again, which people use to refresh it.
    const statements = () => (/\.bb(append)?$/.test(path) ? '' : ` ${statementsDigest(known.syntax)}`);
    // Python may have read the text itself, and then comments count too.
    if (/^=\S+$/.test(inputs?.states.get(path) ?? '')) return known.syntax;
    inputs?.states.set(path, (known.state ??= `=${digestOf(known.bytes)}${statements()}`));
    return known.syntax;
  }

  noteContent(path: string): void {
    const { inputs } = this;
    if (!inputs) return;
    const absolute = this.absolute(path);
    if (!inputs.contents.has(absolute)) inputs.contents.set(absolute, contentState(absolute));
    inputs.states.set(absolute, inputs.contents.get(absolute)!);
  }

  /** Python keeps a module as it first read it, whatever happens to the file. */
  noteModule(path: string): void {
    if (!this.modules.has(path)) this.modules.set(path, contentState(path));
    this.inputs?.states.set(path, this.modules.get(path)!);
  }

  /** The state goes under a key of its own, since the path may have a kind or a content as well. */
  noteLinks(path: string): FileState {
    const state = this.links.stateOf(path);
    this.inputs?.states.set(`>${path}`, state);
    return state;
  }

  noteUntracked(): void {
    if (this.inputs) this.inputs.isUntracked = true;
  }

  /** Something may have written to the disk. */
  forgetFindings(): void {
    this.findings.clear();
    this.inputs?.kinds.clear();
    this.inputs?.contents.clear();
    this.checked.clear();
    this.links = new LinkFollower();
  }

  private absolute(path: string): string {
    return path.startsWith('/') ? path : resolve(this.cwd, path);
  }

  /** Searches look mostly below folders that do not exist, so the folder is asked about first. */
  private find(path: string): Finding {
    let finding = this.findings.get(path);
    if (finding) return finding;
    const slash = path.lastIndexOf('/');
    const folder = slash > 0 ? this.find(path.slice(0, slash)) : undefined;
    if (folder?.kind === 'missing') return folder;
    this.findings.set(path, (finding = { kind: kindOf(path), evidence: path }));
    return finding;
  }
}
