/** A cursor over a Python regular expression or replacement, which knows their escapes. */
import { MetadataError } from '../errors.js';

export class PatternError extends MetadataError {
  override readonly name = 'PatternError';
}

/** The letter of an escape that stands for a class of characters. */
export type Category = 'd' | 'D' | 's' | 'S' | 'w' | 'W';

const CONTROLS: Readonly<Record<string, number>> = { a: 7, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13, '\\': 92 };

export class PatternReader {
  private at = 0;

  constructor(private readonly source: string) {}

  get done(): boolean {
    return this.at >= this.source.length;
  }

  sees(char: string): boolean {
    return this.source[this.at] === char;
  }

  accept(char: string): boolean {
    if (!this.sees(char)) return false;
    this.at++;
    return true;
  }

  /** Consumes a match of a sticky expression. */
  read(expected: RegExp): RegExpExecArray | null {
    expected.lastIndex = this.at;
    const found = expected.exec(this.source);
    if (found) this.at = expected.lastIndex;
    return found;
  }

  /** Consumes an escape that patterns and replacements share: an octal number or a control character. */
  commonEscape(): number | undefined {
    const found = this.read(/\\(?:([0-7]{1,3})|([abtnvfr\\]))/y);
    if (!found) return undefined;
    const code = found[1] ? parseInt(found[1], 8) : CONTROLS[found[2]!]!;
    if (code > 0xff) throw this.error(`${found[0]} is beyond \\377`);
    return code;
  }

  /** Consumes one character of a pattern, escaped or not. */
  character(): number | Category {
    if (this.sees('\\')) {
      const common = this.commonEscape();
      if (common !== undefined) return common;
      const found = this.read(/\\(?:([dDsSwW])|(x[\da-fA-F]{2}|u[\da-fA-F]{4}|U00(?:0[\da-fA-F]|10)[\da-fA-F]{4}))/y);
      if (found) return (found[1] as Category | undefined) ?? parseInt(found[2]!.slice(1), 16);
      if (this.read(/\\N\{/y)) throw this.error('\\N{name} is not supported; write the character or its \\u number');
      this.rejectUnknownEscape();
      this.at++;
    }
    return this.read(/[^]/uy)![0].codePointAt(0)!;
  }

  rejectUnknownEscape(): void {
    const found = this.read(/\\(?:[A-Za-z\d]|$)/y);
    if (found) throw this.error(`${found[0]} is an unknown or incomplete escape`);
  }

  error(cause: string): PatternError {
    return new PatternError(`${cause} (at character ${Math.max(this.at, 1)})`);
  }
}
