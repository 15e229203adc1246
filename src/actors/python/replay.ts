/**
 * Replays inline Python without entering Python. A pure expression is a function of the answers that the datastore
 * gives it, so its runs form a tree: each node asks one question, and each answer leads to the next node or to a
 * result.
 */
import type { Source } from '../../core/data/host.js';
import type { Peek } from '../../core/data/peek.js';
import type { Store } from '../../core/data/store.js';
import { isMetadataFailure } from '../../core/errors.js';
import { LONGEST_REMEMBERED } from '../../core/limits.js';
import { mapped } from '../../core/lists.js';
import type { Wire } from './operation.js';

/** An answer that can be compared by value. */
export type Answer = string | number | boolean | null;

export interface Asked {
  /** Equal for equal questions. */
  readonly key: string;
  /** Undefined when the answer is an object. */
  ask(store: Store): Answer | undefined;
  /** Undefined too when only asking can tell. */
  peek(peek: Peek): Answer | undefined;
}

export interface Step {
  readonly question: Asked;
  readonly answer: Answer;
}

interface Node {
  readonly question: Asked;
  readonly branches: Map<Answer, Node | string>;
}

const MOST_BRANCHES = 64;
const MOST_MEANINGS = 8;
const MOST_EXPRESSIONS = 50_000;

function isHuge(answer: Answer): boolean {
  return typeof answer === 'string' && answer.length > LONGEST_REMEMBERED;
}

/** What the global names of the layers' Python are defined as. */
export type Definitions = ReadonlyMap<string, Source | object>;

/** For code that only returns an operation's result: that operation, with its arguments after the datastore. */
export type Delegation = readonly [operation: string, ...args: Wire[]];

/** One expression under one set of definitions of the functions that it can reach. */
export class Meaning {
  private root: Node | string | undefined;
  private readonly definitions: readonly (object | undefined)[];

  isPure: boolean;
  readonly awaitsImports: boolean;
  /** How often Python has run it. */
  runs = 0;

  /** The verdict is null when the code imports a module that is not loaded yet. */
  constructor(
    verdict: boolean | null,
    private readonly names: readonly string[],
    definitions: Definitions,
    readonly delegation?: Delegation,
  ) {
    this.isPure = verdict === true;
    this.awaitsImports = verdict === null;
    this.definitions = mapped(names, (name) => definitions.get(name));
  }

  /** The same verdict, for other code. */
  withoutRuns(definitions: Definitions): Meaning {
    return new Meaning(this.isPure, this.names, definitions);
  }

  holdsUnder(definitions: Definitions): boolean {
    const { names } = this;
    for (let at = 0; at < names.length; at++) if (definitions.get(names[at]!) !== this.definitions[at]) return false;
    return true;
  }

  /** Undefined when no earlier run got the same answers. */
  replay(store: Store): string | undefined {
    let node = this.root;
    try {
      while (typeof node === 'object') node = node.branches.get(node.question.ask(store) as Answer);
    } catch (error) {
      // The code may catch the failure, so it has to meet it itself. Failing twice must not double at each level.
      if (!isMetadataFailure(error)) throw error;
      return (this.root = undefined);
    }
    return node;
  }

  /** Like `replay`, with no effect. */
  peek(peek: Peek): string | undefined {
    let node = this.root;
    while (typeof node === 'object') node = node.branches.get(node.question.peek(peek) as Answer);
    return node;
  }

  record(steps: readonly Step[], result: string, mostBranches = MOST_BRANCHES): void {
    if (isHuge(result) || steps.some(({ answer }) => isHuge(answer))) return;
    const grow = (from: number): Node | string =>
      steps.slice(from).reduceRight<Node | string>((next, { question, answer }) => {
        return { question, branches: new Map([[answer, next]]) };
      }, result);
    let node = (this.root ??= grow(0));
    for (const [at, { question, answer }] of steps.entries()) {
      if (typeof node === 'string' || node.question.key !== question.key) return this.distrust();
      if (!node.branches.has(answer)) {
        if (node.branches.size >= mostBranches) node.branches.clear();
        node.branches.set(answer, grow(at + 1));
      }
      node = node.branches.get(answer)!;
    }
    if (node !== result) this.distrust();
  }

  /** The same answers led elsewhere, so the code depends on something that the survey missed. */
  private distrust(): void {
    this.isPure = false;
    this.root = undefined;
  }
}

/** Quoted text that has no prefix, no escape and no quote beside it. */
const PLAIN_LITERAL = /(?<![\w'"])(?:'[^'\\]*'|"[^"\\]*")(?!['"])/g;

/**
 * The code without its string literals, which have no bearing on what it can call. References are replaced before an
 * expression runs, so many differ in nothing else.
 */
export function skeletonOf(code: string): string | undefined {
  const skeleton = code.replace(PLAIN_LITERAL, '\0');
  return skeleton === code || /['"#]/.test(skeleton) || code.includes('\0') ? undefined : skeleton;
}

export class Replays {
  /** How many different answers to one question are kept. */
  mostBranches = MOST_BRANCHES;
  private readonly meanings = new Map<string, Meaning[]>();
  private readonly skeletons = new Map<string, Meaning>();

  /** Only for this very code. */
  known(code: string, definitions: Definitions): Meaning | undefined {
    const known = this.meanings.get(code);
    if (known) for (let at = 0; at < known.length; at++) if (known[at]!.holdsUnder(definitions)) return known[at];
    return undefined;
  }

  find(code: string, definitions: Definitions): Meaning | undefined {
    const known = this.known(code, definitions);
    if (known) return known;
    const alike = this.meanings.has(code) ? undefined : this.skeletons.get(skeletonOf(code) ?? '');
    return alike?.holdsUnder(definitions) ? this.list(code, alike.withoutRuns(definitions)) : undefined;
  }

  add(code: string, meaning: Meaning): Meaning {
    const skeleton = skeletonOf(code);
    if (skeleton && !meaning.awaitsImports) this.skeletons.set(skeleton, meaning);
    return this.list(code, meaning);
  }

  clear(): void {
    this.meanings.clear();
    this.skeletons.clear();
  }

  private list(code: string, meaning: Meaning): Meaning {
    if (this.meanings.size >= MOST_EXPRESSIONS) this.clear();
    this.meanings.set(code, [meaning, ...(this.meanings.get(code) ?? [])].slice(0, MOST_MEANINGS));
    return meaning;
  }
}
