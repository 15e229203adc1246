/**
 * The base hash of each task: SHA-256 over the task's text and, in order of name, the name and unexpanded value of
 * everything that the task reaches. Every detail is BitBake's, since its sstate must be found under these hashes.
 */
import { createHash } from 'node:crypto';
import type { CodeFacts } from '../data/host.js';
import type { Expansion } from '../data/expander.js';
import { hasKey, isExported, namesWithExportFlags } from '../data/keys.js';
import { type Name, nameOf } from '../data/name.js';
import type { Store } from '../data/store.js';
import { isTruthy, type Value } from '../data/value.js';
import { MetadataError } from '../errors.js';
import { Level } from '../log.js';
import { TASK_LIST } from '../recipe/tasks.js';
import { type Release, releaseOf } from '../release.js';
import { byCodePoint, sorted, words } from '../text/words.js';
import { shellCalls } from './shell-calls.js';

type Tests = Map<string, Set<string>>;

/** A variable, flag or library function as it enters signatures. */
export class Input {
  /** Null adds nothing to a hash, like '', but signature files tell the two apart. */
  value: string | null = null;
  needs: Input[] = [];
  /** It is a shell function, which also needs every exported variable. */
  needsExports = false;
  /** The last task that reached it. */
  reachedBy = -1;

  constructor(readonly name: Name) {}
}

export interface TaskSignature {
  readonly hash: string;
  readonly task: Input;
  /** All that the task reaches, in order of name. */
  readonly inputs: readonly Input[];
}

export interface Signatures {
  readonly tasks: ReadonlyMap<string, TaskSignature>;
  readonly exports: readonly Input[];
}

class Signer {
  readonly inputs = new Map<Name, Input>();
  /** Inputs in the order of discovery. Those that `examineAll` has not come to are still blank. */
  private readonly found: Input[] = [];
  private readonly release: Release;
  private readonly exportedNames: Name[];
  private readonly ignoredFlags: Set<string>;
  /** Functions are scanned under BB_HASH_CODEPARSER_VALS, so that recipes mostly agree on their text. */
  private readonly codeStore: Store;
  exports: Input[] | undefined;

  constructor(
    private readonly store: Store,
    private readonly ignored: ReadonlySet<Name>,
  ) {
    this.release = releaseOf(store);
    this.exportedNames = namesWithExportFlags(store).filter((name) => !ignored.has(name) && isExported(store, name));
    this.ignoredFlags = new Set(words(store.text('BB_SIGNATURE_EXCLUDE_FLAGS')));
    const standIns = words(store.text('BB_HASH_CODEPARSER_VALS'));
    this.codeStore = store.copy();
    for (const entry of standIns) {
      const equals = entry.indexOf('=');
      if (equals < 0) throw new MetadataError(`BB_HASH_CODEPARSER_VALS holds "${entry}", which is not NAME=VALUE`);
      this.codeStore.set(entry.slice(0, equals), entry.slice(equals + 1));
    }
  }

  input(name: Name): Input {
    let input = this.inputs.get(name);
    if (!input) {
      this.inputs.set(name, (input = new Input(name)));
      this.found.push(input);
    }
    return input;
  }

  examineAll(): Input[] {
    for (let at = 0; at < this.found.length; at++) this.examine(this.found[at]!);
    return this.found;
  }

  private examine(input: Input): void {
    const { name } = input;
    const needs: Name[] = [];
    let excluded: readonly string[] = [];
    const library = name.text.includes('.') ? this.store.host.python.libraryFunction(name) : undefined;
    if (library) input.value = this.withTests(library.digest, this.addFacts([library], needs), excluded);
    else if (name.text.endsWith(']')) input.value = this.examineFlag(name.text, needs);
    else excluded = this.examineVariable(input, needs);

    if (input.needsExports && excluded.some((text) => this.exportedNames.includes(nameOf(text)))) {
      input.needsExports = false;
      needs.push(...this.exportedNames);
    }
    if (input.needsExports) this.exports ??= this.exportedNames.map((one) => this.input(one));
    for (const needed of needs) {
      if (!this.ignored.has(needed) && !excluded.includes(needed.text)) input.needs.push(this.input(needed));
    }
  }

  private examineFlag(text: string, needs: Name[]): string | null {
    const [owner, flag = ''] = text.slice(0, -1).split('[');
    if (flag === 'vardepvalueexclude') return '';
    const expansion = this.store.expander.flagExpansion(nameOf(owner!), flag);
    this.addExpansion(expansion, needs);
    return this.store.show(expansion.raw) ?? null;
  }

  /** Returns the names that [vardepsexclude] takes out. */
  private examineVariable(input: Input, needs: Name[]): readonly string[] {
    const { store } = this;
    const { name } = input;
    if (!store.lookup(name)?.flags) {
      input.value = this.examineText(store.expander.expansion(name), needs, []);
      return [];
    }
    const flags = store.flags(name);
    const listed = (flag: string): string[] => (flags.has(flag) ? words(store.show(store.flag(name, flag))) : []);
    const excluded = listed('vardepsexclude');
    if (flags.has('vardepvalue')) input.value = store.show(store.flag(name, 'vardepvalue')) ?? null;
    else if (isTruthy(flags.get('func'))) {
      if (isTruthy(flags.get('python'))) input.value = this.examinePython(name, flags, needs, excluded);
      else input.value = this.examineShell(input, flags, needs, excluded);
      needs.push(...[...listed('prefuncs'), ...listed('postfuncs'), ...listed('exports')].map(nameOf));
    } else input.value = this.examineText(store.expander.expansion(name), needs, excluded);

    for (const unwanted of store.show(flags.get('vardepvalueexclude') ?? null)?.split('|') ?? []) {
      if (unwanted) input.value = input.value?.replaceAll(unwanted, '') ?? null;
    }
    // With no list of exclusions, no flag counts at all.
    if (this.ignoredFlags.size) {
      for (const flag of flags.keys()) if (!this.ignoredFlags.has(flag)) needs.push(name.withFlag(flag));
    }
    for (const extra of listed('vardeps')) needs.push(nameOf(extra));
    return excluded;
  }

  private examinePython(name: Name, flags: Map<string, Value>, needs: Name[], excluded: readonly string[]): string {
    const code = this.codeStore.show(this.codeStore.raw(name)) ?? '';
    const place = { file: String(flags.get('filename') ?? name.text), line: Number(flags.get('lineno')) + 1 || 1 };
    return this.withTests(code, this.addFacts([this.store.host.python.analyse(code, place)], needs), excluded);
  }

  private examineShell(input: Input, flags: Map<string, Value>, needs: Name[], excluded: readonly string[]): string {
    const expansion = this.codeStore.expander.expansion(input.name);
    const script = typeof expansion.value === 'string' ? expansion.value : '';
    for (const call of shellCalls(script, this.release, input.name, flags)) if (this.isDefined(call)) needs.push(call);
    input.needsExports = true;
    return this.examineText(expansion, needs, excluded);
  }

  private examineText(expansion: Expansion, needs: Name[], excluded: readonly string[]): string {
    const { raw, removals } = expansion;
    const text = typeof raw === 'string' ? raw : isTruthy(raw) ? this.store.show(raw)! : '';
    let value = this.withTests(text, this.addExpansion(expansion, needs), excluded);
    if (removals.length === 0) return value;
    sorted(removals).forEach((operand, index) => {
      const removal = this.store.expansionOf(operand);
      const facts = this.factsOf(removal);
      // An inherited slip: only the first operand's references become dependencies, and none of its calls.
      if (index === 0) needs.push(...removal.references, ...facts.flatMap((one) => one.references));
      value = this.withTests(`${value}\n_remove of ${operand}`, this.addFacts(facts, []), excluded);
    });
    return value;
  }

  private factsOf({ expressions }: Expansion): CodeFacts[] {
    return expressions.map((code) => this.store.host.python.analyse(code));
  }

  private addExpansion(expansion: Expansion, needs: Name[]): Tests | undefined {
    for (const name of expansion.references) needs.push(name);
    return expansion.expressions.length ? this.addFacts(this.factsOf(expansion), needs) : undefined;
  }

  private addFacts(facts: readonly CodeFacts[], needs: Name[]): Tests | undefined {
    let all: Tests | undefined;
    for (const { references, calls, tests } of facts) {
      for (const name of references) needs.push(name);
      for (const name of calls) if (this.isDefined(name)) needs.push(name);
      for (const [variable, items] of tests) {
        all ??= new Map();
        all.set(variable, new Set([...(all.get(variable) ?? []), ...items]));
      }
    }
    return all;
  }

  private isDefined(name: Name): boolean {
    if (name.text.startsWith('__')) return false;
    return hasKey(this.store, name) || (name.text.includes('.') && this.store.host.python.hasLibraryFunction(name));
  }

  /** A test for a word depends on the outcome, not on the whole variable. */
  private withTests(value: string, tests: Tests | undefined, excluded: readonly string[]): string {
    if (!tests) return value;
    for (const variable of sorted(tests.keys())) {
      if (excluded.includes(variable) || this.ignored.has(nameOf(variable))) continue;
      const present = words(this.store.text(variable));
      for (const item of sorted(tests.get(variable)!)) {
        value += `\n${variable}{${item}} = ${words(item).every((word) => present.includes(word)) ? 'Set' : 'Unset'}`;
      }
    }
    return value;
  }
}

function markReached(task: Input, mark: number, exports: readonly Input[]): void {
  const pending = [task];
  let sawExports = false;
  const visit = (inputs: readonly Input[]): void => {
    for (let at = 0; at < inputs.length; at++) {
      const input = inputs[at]!;
      if (input.reachedBy === mark) continue;
      input.reachedBy = mark;
      pending.push(input);
    }
  };
  for (let input; (input = pending.pop());) {
    visit(input.needs);
    if (input.needsExports && !sawExports) {
      sawExports = true;
      visit(exports);
    }
  }
}

/** `ignored` is BB_BASEHASH_IGNORE_VARS. */
export function signTasks(store: Store, ignored: ReadonlySet<Name>): Signatures {
  const signer = new Signer(store, ignored);
  const roots = store.list(TASK_LIST).map((task) => signer.input(nameOf(task)));
  const all = signer.examineAll().sort((a, b) => byCodePoint(a.name.text, b.name.text));
  const exports = signer.exports ?? [];
  const tasks = new Map<string, TaskSignature>();
  roots.forEach((task, mark) => {
    if (task.value === null) store.host.log(Level.error, `The task ${task.name.text} has no text`);
    markReached(task, mark, exports);
    const inputs = all.filter((input) => input.reachedBy === mark);
    let text = task.value ?? '';
    for (const { name, value } of inputs) text += name.text + (value ?? '');
    tasks.set(task.name.text, { hash: createHash('sha256').update(text).digest('hex'), task, inputs });
  });
  return { tasks, exports };
}
