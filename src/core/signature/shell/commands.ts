/**
 * The commands that a shell function calls. Those that name other functions become its dependencies, so the answer
 * must be BitBake's to the letter, including what BitBake overlooks and what it refuses.
 */
import { type Listener, parseScript } from './grammar.js';
import { substitutionsIn } from './quoting.js';
import { Refusal } from './refusal.js';
import type { Token } from './tokens.js';

export class ShellSyntaxError extends Error {
  override readonly name = 'ShellSyntaxError';

  /** @param line counts from 1 within the script */
  constructor(
    message: string,
    readonly line: number,
  ) {
    super(message);
  }
}

class Calls implements Listener {
  readonly called = new Set<string>();
  readonly defined = new Set<string>();
  /** `eval $(x)` reads x twice, which would double the work at each level of nesting. */
  private readonly seen = new Set<string>();

  /** Each level of nesting reads the inner text again, and `unread` is how many characters that may come to. */
  constructor(
    private readonly readsQuotes: boolean,
    private unread: number,
  ) {}

  definition(name: string): void {
    this.defined.add(name);
  }

  operand(word: Token, depth: number): void {
    this.substitutes(word, depth);
  }

  command(words: readonly Token[], depth: number): void {
    const first = words[0]!;
    if (first.kind === 'assignment') return this.lastAssignment(first, depth);
    // Inherited: a substitution in the first word hides the command's name, so `a=$(b) c` does not call c.
    // In the releases that read quotes it hides the substitutions of the second word too.
    const hidden = this.substitutes(first, depth);
    for (let index = hidden && this.readsQuotes ? 2 : 1; index < words.length; index++) {
      this.substitutes(words[index]!, depth);
    }
    const name = hidden ? undefined : words.find((word) => !word.text.includes('='));
    if (!name || name.text.startsWith('$')) return;
    if (name.text !== 'eval') this.called.add(name.text);
    else
      this.nested(
        words
          .slice(1)
          .map((word) => word.text)
          .join(' '),
        depth,
        name.offset,
      );
  }

  /** Inherited: BitBake mistakes two variable names for its own marks of a command, and so calls their values. */
  private lastAssignment(word: Token, depth: number): void {
    const value: Token = { ...word, kind: 'word', text: word.text.slice(word.text.indexOf('=') + 1) };
    if (/^cmd_(name|word)=/.test(word.text)) this.command([value], depth);
    else this.substitutes(value, depth);
  }

  /** Follows the word's command substitutions, and tells whether it has any. */
  private substitutes(word: Token, depth: number): boolean {
    if (!word.suspect) return false;
    let found;
    try {
      found = substitutionsIn(word.text, this.readsQuotes);
    } catch (error) {
      throw moved(error, word.offset);
    }
    for (const { script, offset } of found) this.nested(script, depth, word.offset + offset);
    return found.length > 0;
  }

  private nested(script: string, depth: number, offset: number): void {
    if (this.seen.has(script)) return;
    this.seen.add(script);
    if ((this.unread -= script.length) < 0) throw new Refusal('commands are nested too deeply', offset);
    try {
      parseScript(script, this, depth);
    } catch (error) {
      throw moved(error, offset);
    }
  }
}

function moved(error: unknown, by: number): unknown {
  return error instanceof Refusal ? new Refusal(error.message, error.offset + by) : error;
}

/**
 * Each command name once, as spelled (quotes included), less the functions that the script defines itself.
 * `readsQuotes` is the release's `quotedSubstitutions`.
 *
 * @throws ShellSyntaxError
 */
export function commandsIn(script: string, readsQuotes = true): readonly string[] {
  const calls = new Calls(readsQuotes, 500_000 + 8 * script.length);
  try {
    parseScript(script, calls, 0);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    throw new ShellSyntaxError(error.message, script.slice(0, error.offset).split('\n').length);
  }
  return [...calls.called].filter((name) => !calls.defined.has(name));
}
