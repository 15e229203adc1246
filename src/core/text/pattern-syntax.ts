/** Reads a regular expression in Python's syntax into a tree, rejecting what Python 3.11 rejects. */
import { PatternReader, type Category } from './pattern-reader.js';

export type Range = readonly [first: number, last: number];

/** `flags` holds the letters in force at that place, of a, i, m, s and x. */
export type Node =
  | { type: 'set'; negated: boolean; members: (Range | Category)[]; flags: string }
  | { type: 'anchor'; which: string; flags: string }
  | { type: 'choice'; branches: Node[][] }
  | { type: 'group'; index: number; body: Node }
  | { type: 'atomic'; body: Node }
  | { type: 'look'; negated: boolean; behind: number | undefined; body: Node }
  | { type: 'repeat'; min: number; max: number; mode: string; body: Node }
  | { type: 'reference'; index: number; flags: string }
  | { type: 'condition'; index: number; branches: Node[][] };

export interface Syntax {
  readonly root: Node;
  readonly names: ReadonlyMap<string, number>;
  /** The shortest and longest text of each group; entry 0 stands for the whole match. */
  readonly widths: readonly (Range | undefined)[];
  /** The groups that a reference or a condition asks about. */
  readonly consulted: ReadonlySet<number>;
}

const NEWLINE: Range = [10, 10];
const MAX_NESTING = 400;
const MAX_COUNT = 2 ** 32 - 2;

class Parser {
  readonly names = new Map<string, number>();
  /** Undefined while the group is open. */
  readonly widths: (Range | undefined)[] = [undefined];
  readonly consulted = new Set<number>();
  private flags = '';
  private depth = 0;
  private firstGroupOfLookbehind: number | undefined;

  constructor(private readonly reader: PatternReader) {}

  pattern(): Node {
    const { reader } = this;
    let declared = '';
    for (let found; this.skipRemarks(), (found = reader.read(/\(\?([aiLmsux]+)\)/y));) {
      declared += found[1];
      this.flags = this.changedFlags(declared, '');
    }
    const branches = this.branches();
    if (!reader.done) throw reader.error('this ) closes no group');
    const highest = Math.max(...this.consulted);
    if (highest >= this.widths.length) throw reader.error(`there is no group ${highest}`);
    const root: Node = { type: 'choice', branches };
    this.widths[0] = this.width(root);
    return root;
  }

  private branches(): Node[][] {
    const branches = [];
    do branches.push(this.sequence());
    while (this.reader.accept('|'));
    return branches;
  }

  private sequence(): Node[] {
    const { reader } = this;
    const nodes: Node[] = [];
    while ((this.skipRemarks(), !reader.done && !reader.sees('|') && !reader.sees(')'))) {
      const count = reader.read(/(?:([*+?])|\{(?!\})(\d*)(?:(,)(\d*))?\})([?+]?)/y);
      nodes.push(count ? this.repeat(nodes.pop(), count) : this.atom());
    }
    return nodes;
  }

  private skipRemarks(): void {
    const remark = /\(\?#(?:\\[^]|[^\\)])*\)/y;
    const layout = /[ \t-\r]+|#(?:\\[^]|[^\\\n])*/y;
    while (this.reader.read(remark) || (this.flags.includes('x') && this.reader.read(layout)));
  }

  private repeat(body: Node | undefined, [, sign, low, comma, high, mode]: RegExpExecArray): Node {
    if (!body || body.type === 'anchor') throw this.reader.error('there is nothing to repeat');
    if (body.type === 'repeat') throw this.reader.error('a repetition cannot be repeated');
    const min = sign ? Number(sign === '+') : Number(low);
    const max = sign === '?' ? 1 : high ? Number(high) : sign || comma ? Infinity : min;
    if (min > max) throw this.reader.error('the least number of repetitions exceeds the greatest');
    if (Math.max(min, Number(high ?? 0)) > MAX_COUNT) throw this.reader.error('the number of repetitions is too large');
    return { type: 'repeat', min, max, mode: mode!, body };
  }

  private atom(): Node {
    const { reader, flags } = this;
    if (reader.accept('(')) return this.parenthesised();
    if (reader.accept('[')) return this.set();
    if (reader.accept('.')) return { type: 'set', negated: true, members: flags.includes('s') ? [] : [NEWLINE], flags };
    const anchor = reader.read(/[$^]|\\[AZbB]/y);
    if (anchor) return { type: 'anchor', which: anchor[0].at(-1)!, flags };
    const number = reader.read(/\\(?![0-7]{3})([1-9]\d?)/y);
    if (number) return { type: 'reference', index: this.consult(Number(number[1]), true), flags };
    const member = reader.character();
    return { type: 'set', negated: false, members: [typeof member === 'number' ? [member, member] : member], flags };
  }

  private set(): Node {
    const { reader } = this;
    const negated = reader.accept('^');
    const members: (Range | Category)[] = [];
    do {
      if (reader.done) throw reader.error('a [ is never closed');
      const first = reader.character();
      if (reader.read(/-(?=[^\]])/y)) {
        const last = reader.character();
        if (typeof first !== 'number' || typeof last !== 'number' || last < first) {
          throw reader.error('this is not a range of characters');
        }
        members.push([first, last]);
      } else {
        members.push(typeof first === 'number' ? [first, first] : first);
      }
    } while (!reader.accept(']'));
    return { type: 'set', negated, members, flags: this.flags };
  }

  private parenthesised(): Node {
    const { reader } = this;
    if (++this.depth > MAX_NESTING) throw reader.error('groups are nested too deeply');
    const node = reader.accept('?') ? this.extension() : this.group();
    if (!reader.accept(')')) throw reader.error('a ( is never closed');
    this.depth--;
    return node;
  }

  private body(): Node {
    return { type: 'choice', branches: this.branches() };
  }

  private group(): Node {
    const index = this.widths.push(undefined) - 1;
    const body = this.body();
    this.widths[index] = this.width(body);
    return { type: 'group', index, body };
  }

  private extension(): Node {
    const { reader, flags } = this;
    let found;
    if ((found = reader.read(/P<([^>]*)>/y))) {
      const name = found[1]!;
      if (!/^[\p{XIDS}_]\p{XIDC}*$/u.test(name)) throw reader.error(`"${name}" cannot name a group`);
      if (this.names.has(name)) throw reader.error(`two groups are named ${name}`);
      this.names.set(name, this.widths.length);
      return this.group();
    }
    if ((found = reader.read(/P=([^)]*)/y))) {
      return { type: 'reference', index: this.consult(this.named(found[1]!), true), flags };
    }
    if ((found = reader.read(/\(([^)]*)\)/y))) {
      const index = this.consult(/^0*[1-9]\d*$/.test(found[1]!) ? Number(found[1]) : this.named(found[1]!), false);
      const branches = this.branches();
      if (branches.length > 2) throw reader.error('a condition has more than two branches');
      return { type: 'condition', index, branches: [branches[0]!, branches[1] ?? []] };
    }
    if ((found = reader.read(/(<?)([=!])/y))) return this.look(found[1] === '<', found[2] === '!');
    if (reader.accept('>')) return { type: 'atomic', body: this.body() };
    if ((found = reader.read(/([aiLmsux]*)(?:-([imsx]+))?:/y))) {
      this.flags = this.changedFlags(found[1]!, found[2] ?? '');
      const body = this.body();
      this.flags = flags;
      return body;
    }
    if (reader.read(/[aiLmsux]+\)/y)) throw reader.error('flags for the whole expression must come first');
    if (reader.sees('<')) throw reader.error('a named group is written (?P<name>...)');
    throw reader.error('this (? form is unknown or unfinished');
  }

  private look(behind: boolean, negated: boolean): Node {
    const outer = this.firstGroupOfLookbehind;
    if (behind) this.firstGroupOfLookbehind ??= this.widths.length;
    const body = this.body();
    this.firstGroupOfLookbehind = outer;
    const [shortest, longest] = this.width(body);
    if (behind && shortest !== longest) throw this.reader.error('a look-behind must have a fixed width');
    return { type: 'look', negated, behind: behind ? shortest : undefined, body };
  }

  private changedFlags(on: string, off: string): string {
    if (on.includes('L')) throw this.reader.error('the flag L applies to bytes only');
    if ((on.includes('a') && on.includes('u')) || [...off].some((flag) => on.includes(flag))) {
      throw this.reader.error('these flags contradict each other');
    }
    const dropped = on.includes('u') ? `${off}a` : off;
    return [...this.flags, ...on].filter((flag) => !dropped.includes(flag)).join('');
  }

  private named(name: string): number {
    const index = this.names.get(name);
    if (index === undefined) throw this.reader.error(`there is no group "${name}"`);
    return index;
  }

  private consult(index: number, needsText: boolean): number {
    const limit = this.firstGroupOfLookbehind;
    if ((needsText || limit !== undefined) && (!this.widths[index] || index >= (limit ?? Infinity))) {
      throw this.reader.error(`no group ${index} is complete before this point`);
    }
    this.consulted.add(index);
    return index;
  }

  private width(node: Node): Range {
    switch (node.type) {
      case 'set':
        return [1, 1];
      case 'anchor':
      case 'look':
        return [0, 0];
      case 'group':
      case 'reference':
        return this.widths[node.index]!;
      case 'atomic':
        return this.width(node.body);
      case 'repeat': {
        const [shortest, longest] = this.width(node.body);
        return [shortest * node.min, longest && node.max && longest * node.max];
      }
      default: {
        const sum = (total: Range, each: Range): Range => [total[0] + each[0], total[1] + each[1]];
        return node.branches
          .map((branch) => branch.map((each) => this.width(each)).reduce(sum, [0, 0]))
          .reduce((a, b) => [Math.min(a[0], b[0]), Math.max(a[1], b[1])]);
      }
    }
  }
}

export function parsePattern(source: string): Syntax {
  const parser = new Parser(new PatternReader(source));
  return { root: parser.pattern(), names: parser.names, widths: parser.widths, consulted: parser.consulted };
}
