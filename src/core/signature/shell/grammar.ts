/** The shell grammar as far as BitBake accepts it. It builds no tree, but tells a listener what it passes. */
import { Refusal } from './refusal.js';
import { type Kind, type Token, tokensOf } from './tokens.js';

export interface Listener {
  /** A simple command's words, without its redirections. */
  command(words: readonly Token[], depth: number): void;
  /** A word that is expanded but names no command: an item of `for`, a pattern of `case`. */
  operand(word: Token, depth: number): void;
  definition(name: string): void;
}

/** Beyond what BitBake can follow before Python's stack runs out, and well within ours. */
const MAX_DEPTH = 256;

const COMPOUND = new Set<Kind>(['{', '(', 'if', 'for', 'while', 'until', 'case']);
const REDIRECTION = new Set<Kind>(['descriptor', 'redirect', 'here']);
const STARTS_PIPELINE = new Set<Kind>(['word', 'assignment', '!', ...COMPOUND, ...REDIRECTION]);
/** Inherited: these keywords may be arguments. Any other one ends the command, even with no `;` before it. */
const ARGUMENT = new Set<Kind>(['word', 'assignment', 'fi', 'for', 'do', 'done', 'until', 'if', 'then', '!']);

class Parser {
  private index = 0;
  private token: Token;

  constructor(
    private readonly tokens: readonly Token[],
    private readonly listener: Listener,
    private depth: number,
  ) {
    this.token = tokens[0]!;
  }

  /** Inherited: at the top level, commands need no separator where the grammar can tell them apart. */
  script(): void {
    this.descend();
    this.blankLines();
    while (!this.sees('end')) {
      this.andOr();
      this.separator();
    }
  }

  private andOr(): void {
    this.accept('!');
    for (;;) {
      this.command();
      const piped = this.accept('|');
      if (!piped && !this.accept('&&') && !this.accept('||')) return;
      this.blankLines();
      if (!piped) this.accept('!');
    }
  }

  private separator(): Token | undefined {
    if (!this.sees('newline') && !this.sees(';') && !this.sees('&')) return undefined;
    const separator = this.take();
    if (separator.kind === ';') this.accept(';');
    this.blankLines();
    return separator;
  }

  /** The commands within a compound command. */
  private block(): void {
    let separator;
    this.blankLines();
    do {
      this.andOr();
      separator = this.separator();
    } while (separator && STARTS_PIPELINE.has(this.token.kind));
    if (separator?.kind === '&') {
      throw new Refusal('the last command of a block cannot run in the background; add a : after it', separator.offset);
    }
  }

  private command(): void {
    if (this.sees('word')) {
      if (this.tokens[this.index + 1]!.kind === '(') this.definition();
      else this.simpleCommand();
    } else if (COMPOUND.has(this.token.kind)) {
      this.compound();
      this.redirections();
    } else if (this.sees('assignment') || REDIRECTION.has(this.token.kind)) {
      this.redirections();
      if (this.seesName() || this.sees('assignment')) this.simpleCommand();
    } else {
      throw this.unexpected('a command');
    }
  }

  private simpleCommand(): void {
    const words = [];
    do {
      words.push(this.take());
      if (!this.sees('word')) this.redirections();
    } while (ARGUMENT.has(this.token.kind));
    this.listener.command(words, this.depth);
  }

  private redirections(): void {
    while (REDIRECTION.has(this.token.kind)) {
      this.accept('descriptor');
      const operator = this.take();
      if (operator.kind !== 'here') {
        this.expect('word', `a file name after ${operator.text}`);
      } else if (!this.accept('delimiter') || !this.accept('word')) {
        throw new Refusal('this here-document has no text', operator.offset);
      }
    }
  }

  private definition(): void {
    const name = this.take();
    this.take();
    if (!this.accept(')')) {
      throw name.text.endsWith('=')
        ? new Refusal('arrays are not supported', name.offset)
        : this.unexpected(`) to define the function ${name.text}`);
    }
    this.blankLines();
    if (!COMPOUND.has(this.token.kind)) throw this.unexpected(`the body of ${name.text}()`);
    this.compound();
    if (REDIRECTION.has(this.token.kind)) {
      throw new Refusal('a function definition cannot be redirected', this.token.offset);
    }
    this.listener.definition(name.text);
  }

  private compound(): void {
    this.descend();
    const { kind } = this.take();
    if (kind === 'if') this.conditional();
    else if (kind === 'case') this.choice();
    else if (kind === '{' || kind === '(') {
      this.block();
      this.expect(kind === '{' ? '}' : ')');
    } else {
      if (kind === 'for') this.items();
      else this.block();
      this.expect('do');
      this.block();
      this.expect('done');
    }
    this.depth--;
  }

  private conditional(): void {
    do {
      this.block();
      this.expect('then');
      this.block();
    } while (this.accept('elif'));
    if (this.accept('else')) this.block();
    this.expect('fi');
  }

  private items(): void {
    this.name('a variable');
    this.expect('in', 'in on the same line (for the arguments, write in "$@")');
    while (this.seesName()) this.listener.operand(this.take(), this.depth);
    if (!this.accept(';')) this.expect('newline', '; or a line break');
    this.blankLines();
  }

  private choice(): void {
    this.name('a word');
    this.expect('in', 'in on the same line');
    for (let more = true; more; ) {
      this.blankLines();
      if (this.sees('esac')) break;
      const bracketed = this.accept('(');
      const pattern = this.name('a pattern or esac');
      while (this.accept('|')) this.name('a pattern');
      this.expect(')');
      this.blankLines();
      if (STARTS_PIPELINE.has(this.token.kind)) this.block();
      more = this.accept(';;');
      // Inherited: alternatives after a `|` are overlooked, and so is a last `(pattern)` with no `;;`.
      if (more || !bracketed) this.listener.operand(pattern, this.depth);
    }
    this.expect('esac', ';; or esac');
  }

  private descend(): void {
    if (++this.depth > MAX_DEPTH) throw new Refusal('commands are nested too deeply', this.token.offset);
  }

  private name(wanted: string): Token {
    if (!this.seesName()) throw this.unexpected(wanted);
    return this.take();
  }

  private seesName(): boolean {
    return this.sees('word') || this.sees('fi');
  }

  private blankLines(): void {
    while (this.sees('newline')) this.take();
  }

  private sees(kind: Kind): boolean {
    return this.token.kind === kind;
  }

  private take(): Token {
    const taken = this.token;
    this.token = this.tokens[++this.index] ?? taken;
    return taken;
  }

  private accept(kind: Kind): boolean {
    if (!this.sees(kind)) return false;
    this.take();
    return true;
  }

  private expect(kind: Kind, wanted: string = kind): void {
    if (!this.accept(kind)) throw this.unexpected(wanted);
  }

  private unexpected(wanted: string): Refusal {
    const { kind, text, offset } = this.token;
    const found = kind === 'end' ? 'the end of the script' : kind === 'newline' ? 'a line break' : text.slice(0, 40);
    const hint = kind === text && /^[a-z{}]/.test(text) ? ' (quote it if it is meant as a plain word)' : '';
    return new Refusal(`expected ${wanted} but found ${found}${hint}`, offset);
  }
}

/** `depth` is the nesting of the place where this script stands in another. */
export function parseScript(script: string, listener: Listener, depth: number): void {
  new Parser(tokensOf(script), listener, depth).script();
}
