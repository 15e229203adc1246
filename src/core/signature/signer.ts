/** Finds what each input of a signature needs, and the text that stands for it. Every detail is BitBake's. */
import type { Expansion } from '../data/expander.js';
import type { CodeFacts } from '../data/host.js';
import { hasKey, isExported, namesWithExportFlags } from '../data/keys.js';
import { countOfNames, knownName, Name, nameOf } from '../data/name.js';
import type { Store } from '../data/store.js';
import { isTruthy, type Value } from '../data/value.js';
import type { Variable } from '../data/variable.js';
import { MetadataError } from '../errors.js';
import { type Release, releaseOf } from '../release.js';
import { sorted, words } from '../text/words.js';
import { Input, notesOn } from './input.js';
import { shellCalls } from './shell-calls.js';

type Tests = ReadonlyMap<string, readonly string[]>;

const LONG_LIST = 400;
const NONE: readonly never[] = [];

/** What a variable's flags say about its signature. Most variables bring theirs unchanged from the configuration. */
class Traits {
  readonly kind: 'fixed' | 'python' | 'shell' | 'text';
  readonly flags: Map<string, Value>;
  /** The flags that name further inputs, and the flags that are inputs themselves. */
  readonly lists: readonly string[];
  readonly counted: Name[] = [];
  readonly excludes: boolean;
  readonly unwanted: Value;
  /** A Python function's text as it was last analysed. */
  analysed: { code: string; facts: CodeFacts } | undefined = undefined;

  constructor(
    name: Name,
    variable: Variable,
    readonly ignoredFlags: ReadonlySet<string>,
  ) {
    const flags = (this.flags = variable.publicFlags());
    if (flags.has('vardepvalue')) this.kind = 'fixed';
    else if (isTruthy(flags.get('func'))) this.kind = isTruthy(flags.get('python')) ? 'python' : 'shell';
    else this.kind = 'text';
    const isFunction = this.kind === 'python' || this.kind === 'shell';
    this.lists = (isFunction ? ['prefuncs', 'postfuncs', 'exports', 'vardeps'] : ['vardeps']).filter((flag) =>
      flags.has(flag),
    );
    this.excludes = flags.has('vardepsexclude');
    this.unwanted = flags.get('vardepvalueexclude') ?? null;
    // With no list of exclusions, no flag counts at all.
    if (ignoredFlags.size)
      for (const flag of flags.keys()) if (!ignoredFlags.has(flag)) this.counted.push(name.withFlag(flag));
  }
}

/** The words of the last few texts. The same lists come up in every recipe. */
function remembering<Result>(make: (found: string[]) => Result): (text: string | undefined) => Result {
  const known = new Map<string | undefined, Result>();
  return (text) => {
    let result = known.get(text);
    if (result) return result;
    if (known.size >= 500) known.clear();
    known.set(text, (result = make(words(text))));
    return result;
  };
}

const wordSet = remembering((found) => new Set(found));
const nameList = remembering((found) => found.map(nameOf));

function joinTests(all: Tests | undefined, more: Tests): Tests {
  if (!all) return more;
  const joined = new Map(all);
  for (const [variable, items] of more) joined.set(variable, [...new Set([...(all.get(variable) ?? NONE), ...items])]);
  return joined;
}

let signers = 0;

export class Signer {
  /** Inputs in the order of discovery. Those beyond the examined ones are still blank. */
  private readonly found: Input[] = [];
  private examined = 0;
  private id = 0;
  private readonly release: Release;
  private readonly exportedNames: Name[];
  private readonly ignoredFlags: ReadonlySet<string>;
  /** Functions are scanned under BB_HASH_CODEPARSER_VALS, so that recipes mostly agree on their text. */
  private readonly codeStore: Store;
  exports: Input[] | undefined;
  /** What the input under examination needs so far, and the names that its [vardepsexclude] takes out. */
  private readonly needs: Name[] = [];
  private needed = 0;
  private excluded: readonly Name[] = NONE;
  /** A task is an input even when its name is ignored. */
  private readonly ignoredTasks = new Map<Name, Input>();
  /**
   * [vardeps] lists hundreds of names for each recipe that nothing else mentions, such as pkg_prerm:zlib-doc. Interning
   * those would double a thread's memory, so they live only here.
   */
  private readonly strangers = new Map<string, Name>();
  private readonly firstNewName = countOfNames();

  constructor(
    private readonly store: Store,
    private readonly ignored: ReadonlySet<Name>,
  ) {
    this.release = releaseOf(store);
    this.exportedNames = namesWithExportFlags(store).filter((name) => !ignored.has(name) && isExported(store, name));
    this.ignoredFlags = wordSet(store.text('BB_SIGNATURE_EXCLUDE_FLAGS'));
    this.codeStore = store.copy();
    for (const entry of words(store.text('BB_HASH_CODEPARSER_VALS'))) {
      const equals = entry.indexOf('=');
      if (equals < 0) throw new MetadataError(`BB_HASH_CODEPARSER_VALS holds "${entry}", which is not NAME=VALUE`);
      this.codeStore.set(entry.slice(0, equals), entry.slice(equals + 1));
    }
  }

  /** Examines all that the task reaches, nearest first. The order is BitBake's, since examining has effects. */
  task(name: Name): Input {
    this.claimNames();
    let input = this.input(name) ?? this.ignoredTasks.get(name);
    if (!input) {
      this.ignoredTasks.set(name, (input = new Input(name, notesOn(name))));
      this.found.push(input);
    }
    while (this.examined < this.found.length) this.examine(this.found[this.examined++]!);
    return input;
  }

  /** All inputs of the tasks so far. */
  finish(): Input[] {
    // The names outlast this recipe, and must not keep its inputs alive.
    for (const { notes } of this.found) notes.input = null;
    this.store.expander.forgetUntracked();
    return this.found;
  }

  /** The inputs hang on their names, for speed. Python may start another signer meanwhile, which takes them over. */
  private claimNames(): void {
    if (this.id === signers && this.id) return;
    this.id = ++signers;
    for (const input of this.found) Object.assign(input.notes, { signer: this.id, input });
    for (const name of this.ignored) Object.assign(notesOn(name), { signer: this.id, input: null });
  }

  /** Null for an ignored name. */
  private input(name: Name): Input | null {
    const notes = notesOn(name);
    if (notes.signer === this.id) return notes.input;
    notes.signer = this.id;
    const stranger = name.serial >= this.firstNewName ? this.strangers.get(name.text) : undefined;
    if (stranger && stranger !== name) return (notes.input = this.input(stranger));
    this.found.push((notes.input = new Input(name, notes)));
    return notes.input;
  }

  private need(names: readonly Name[]): void {
    for (let at = 0; at < names.length; at++) this.needs[this.needed++] = names[at]!;
  }

  private examine(input: Input): void {
    const { name, notes } = input;
    this.needed = 0;
    this.excluded = NONE;
    const library = notes.isDotted ? this.store.host.python.libraryFunction(name) : undefined;
    if (library) input.value = this.withTests(library.digest, this.addFacts(library, undefined));
    else if (notes.flag) input.value = this.examineFlag(input, ...notes.flag);
    else input.value = this.examineVariable(input);

    const { excluded, needs } = this;
    this.claimNames();
    if (input.needsExports && excluded.some((one) => this.exportedNames.includes(one))) {
      input.needsExports = false;
      this.need(this.exportedNames);
    }
    if (input.needsExports) this.exports ??= this.exportedNames.map((one) => this.input(one)!);
    for (let at = 0; at < this.needed; at++) {
      const needed = excluded.length && excluded.includes(needs[at]!) ? null : this.input(needs[at]!);
      if (needed) input.needs.push(needed);
    }
  }

  private examineFlag(input: Input, owner: Name, flag: string): string | null {
    if (flag === 'vardepvalueexclude') return '';
    const expansion = this.store.expander.flagExpansion(owner, flag);
    this.addExpansion(expansion);
    if (typeof expansion.raw === 'number') input.number = expansion.raw;
    return this.store.show(expansion.raw) ?? null;
  }

  private needListed(name: Name, flag: string): void {
    const text = this.store.show(this.store.flag(name, flag)) ?? '';
    if (text.length < LONG_LIST) return this.need(nameList(text));
    for (const word of words(text)) {
      let found = knownName(word) ?? this.strangers.get(word);
      // Only the Python libraries can say whether they hold a dotted name.
      if (!found && (word.includes('.') || word.endsWith(']'))) found = nameOf(word);
      if (!found) this.strangers.set(word, (found = new Name(word)));
      this.needs[this.needed++] = found;
    }
  }

  private examineVariable(input: Input): string | null {
    const { store } = this;
    const { name } = input;
    const variable = store.lookup(name);
    if (!variable && !name.everHadConditionals) return '';
    if (!variable?.flags) return this.examineText(store.expander.expansionForSigning(name));
    let traits = variable.traits as Traits | undefined;
    if (traits?.ignoredFlags !== this.ignoredFlags)
      variable.traits = traits = new Traits(name, variable, this.ignoredFlags);

    if (traits.excludes) this.excluded = nameList(store.show(store.flag(name, 'vardepsexclude')));
    for (const flag of traits.lists) this.needListed(name, flag);
    let value: string | null;
    if (traits.kind === 'python') value = this.examinePython(name, traits);
    else if (traits.kind === 'shell') value = this.examineShell(input, traits.flags);
    else if (traits.kind === 'text') value = this.examineText(store.expander.expansionForSigning(name));
    else value = store.show(store.flag(name, 'vardepvalue')) ?? null;

    for (const unwanted of store.show(traits.unwanted)?.split('|') ?? NONE) {
      if (unwanted) value = value?.replaceAll(unwanted, '') ?? null;
    }
    this.need(traits.counted);
    return value;
  }

  private examinePython(name: Name, traits: Traits): string {
    const { flags } = traits;
    const code = this.codeStore.show(this.codeStore.raw(name)) ?? '';
    const place = () => ({
      file: String(flags.get('filename') ?? name.text),
      line: Number(flags.get('lineno')) + 1 || 1,
    });
    if (traits.analysed?.code !== code) traits.analysed = { code, facts: this.store.host.python.analyse(code, place) };
    return this.withTests(code, this.addFacts(traits.analysed.facts, undefined));
  }

  private examineShell(input: Input, flags: Map<string, Value>): string {
    const expansion = this.codeStore.expander.expansion(input.name);
    const script = typeof expansion.value === 'string' ? expansion.value : '';
    this.addCalls(shellCalls(script, this.release, input.name, flags));
    input.needsExports = true;
    return this.examineText(expansion);
  }

  private examineText(expansion: Expansion): string {
    const { raw, removals } = expansion;
    const text = typeof raw === 'string' ? raw : isTruthy(raw) ? this.store.show(raw)! : '';
    let value = this.withTests(text, this.addExpansion(expansion));
    if (removals.length === 0) return value;
    for (const [index, operand] of sorted(removals).entries()) {
      const removal = this.store.expansionOf(operand);
      const { needed } = this;
      const tests = this.addExpansion(removal);
      // An inherited slip: only the first operand's references become dependencies, and none of its calls.
      this.needed = needed;
      if (index === 0) {
        this.need(removal.references);
        for (const code of removal.expressions) this.need(this.store.host.python.analyse(code).references);
      }
      value = this.withTests(`${value}\n_remove of ${operand}`, tests);
    }
    return value;
  }

  private addExpansion({ references, expressions }: Expansion): Tests | undefined {
    this.need(references);
    let tests: Tests | undefined;
    for (let at = 0; at < expressions.length; at++)
      tests = this.addFacts(this.store.host.python.analyse(expressions[at]!), tests);
    return tests;
  }

  private addFacts({ references, calls, tests }: CodeFacts, earlier: Tests | undefined): Tests | undefined {
    this.need(references);
    this.addCalls(calls);
    return tests.size ? joinTests(earlier, tests) : earlier;
  }

  /** Only a call of a variable or of a library function counts. */
  private addCalls(calls: readonly Name[]): void {
    const { store } = this;
    for (let at = 0; at < calls.length; at++) {
      const name = calls[at]!;
      // Most calls are of Python's or the host's own functions, which no datastore has ever held.
      const mayBeHeld = name.deepest >= 0 || name.everHadConditionals;
      if (!mayBeHeld) store.host.reads?.note(name);
      const isDefined = (mayBeHeld && hasKey(store, name)) || store.host.python.hasLibraryFunction(name);
      if (isDefined && !name.text.startsWith('__')) this.needs[this.needed++] = name;
    }
  }

  /** A test for a word depends on the outcome, not on the whole variable. */
  private withTests(value: string, tests: Tests | undefined): string {
    if (!tests) return value;
    for (const variable of sorted(tests.keys())) {
      const name = nameOf(variable);
      if (this.excluded.includes(name) || this.ignored.has(name)) continue;
      const present = wordSet(this.store.show(this.store.value(name)));
      for (const item of sorted(new Set(tests.get(variable)))) {
        value += `\n${variable}{${item}} = ${words(item).every((word) => present.has(word)) ? 'Set' : 'Unset'}`;
      }
    }
    return value;
  }
}
