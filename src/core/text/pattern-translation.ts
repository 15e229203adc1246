/**
 * Writes the tree of a Python regular expression in JavaScript's syntax. Node 20 has no scoped flags, atomic groups or
 * conditions, so each is spelled out; the groups that this takes have names that start with `$`.
 */
import { PatternError } from './pattern-reader.js';
import type { Node, Range, Syntax } from './pattern-syntax.js';
import { BLANK } from './words.js';

export interface Translation {
  readonly source: string;
  readonly flags: string;
  /** JavaScript's number for each of Python's groups. */
  readonly groups: readonly number[];
}

function category(letter: string, flags: string): string {
  const ascii = flags.includes('a');
  if (letter === 'd') return ascii ? '0-9' : '\\p{Nd}';
  if (letter === 's') return ascii ? '\\t-\\r ' : BLANK;
  return ascii ? '\\w' : '\\p{L}\\p{N}_';
}

function literal(code: number): string {
  const char = String.fromCodePoint(code);
  return /\w/.test(char) ? char : `\\u{${code.toString(16)}}`;
}

const ASCII_CASES = Array.from({ length: 26 }, (_, index) => [65 + index, 97 + index]);
let unicodeCases: number[][] | undefined;

/** The families of characters that differ only in case. */
function caseFamilies(): number[][] {
  const families = new Map<number, number[]>();
  for (let code = 0; code < 0x1f000; code++) {
    const char = String.fromCodePoint(code);
    if (!/\p{Changes_When_Casemapped}/u.test(char)) continue;
    const upper = char.toUpperCase();
    const key = ([...upper].length === 1 ? upper : char).toLowerCase().codePointAt(0)!;
    families.set(key, [...(families.get(key) ?? []), code]);
  }
  return [...families.values()];
}

function otherCases(ranges: readonly Range[], flags: string): number[] {
  const families = flags.includes('a') ? ASCII_CASES : (unicodeCases ??= caseFamilies());
  const covered = (code: number) => ranges.some(([first, last]) => first <= code && code <= last);
  return families.flatMap((family) => (family.some(covered) ? family.filter((code) => !covered(code)) : []));
}

function anchor(which: string, flags: string): string {
  if (which === 'A' || which === 'Z') return which === 'A' ? '^' : '$';
  if (which === '^') return flags.includes('m') ? '(?:^|(?<=\\n))' : '^';
  if (which === '$') return flags.includes('m') ? '(?=\\n|$)' : '(?=\\n?$)';
  const word = `[${category('w', flags)}]`;
  const boundary = `(?<=${word})(?!${word})|(?<!${word})(?=${word})`;
  return which === 'b' ? `(?:${boundary})` : `(?!${boundary}|^$)`;
}

class Translator {
  readonly groups = [0];
  readonly caseSensitive: Node[] = [];
  caselessReference = false;
  private count = 0;
  private readonly names: Map<number, string>;

  constructor(private readonly syntax: Syntax) {
    this.names = new Map([...syntax.consulted].map((index) => [index, `$group${index}`]));
    for (const [name, index] of syntax.names) this.names.set(index, name);
  }

  write(node: Node): string {
    switch (node.type) {
      case 'set':
        return this.set(node);
      case 'anchor':
        return anchor(node.which, node.flags);
      case 'choice':
        return `(?:${node.branches.map((branch) => this.sequence(branch)).join('|')})`;
      case 'group':
        return this.group(node.index, node.body);
      case 'atomic': {
        const name = `$atomic${++this.count}`;
        return `(?=(?<${name}>${this.write(node.body)}))\\k<${name}>`;
      }
      case 'look': {
        const sign = node.negated ? '!' : '=';
        const body = this.write(node.body);
        // JavaScript matches a look-behind from right to left; Python steps back and matches forward.
        return node.behind === undefined ? `(?${sign}${body})` : `(?<${sign}(?=${body})[^]{${node.behind}})`;
      }
      case 'repeat':
        if (node.mode !== '+') {
          return `(?:${this.write(node.body)}){${node.min},${node.max === Infinity ? '' : node.max}}${node.mode}`;
        }
        return this.write({ type: 'atomic', body: { ...node, mode: '', body: { type: 'atomic', body: node.body } } });
      case 'reference':
        if (node.flags.includes('i')) this.caselessReference = true;
        else this.caseSensitive.push(node);
        return `${this.hasMatched(node.index)}\\k<${this.names.get(node.index)}>`;
      case 'condition': {
        const [yes, no] = node.branches.map((branch) => this.sequence(branch));
        return `(?:${this.hasMatched(node.index)}${yes}|(?!${this.hasMatched(node.index)})${no})`;
      }
    }
  }

  private sequence(nodes: readonly Node[]): string {
    return nodes.map((node) => this.write(node)).join('');
  }

  /** JavaScript cannot tell an unused group from an empty one, so a consulted group also captures the whole text. */
  private group(index: number, body: Node): string {
    this.groups[index] = ++this.count;
    const name = this.names.get(index);
    const group = `(${name ? `?<${name}>` : ''}${this.write(body)})`;
    if (!this.syntax.consulted.has(index)) return group;
    this.count++;
    return `${group}(?<=^(?=(?<$seen${index}>[^]*))[^]*)`;
  }

  /** In an empty text there is no telling, so a group that can be empty is taken to have matched. */
  private hasMatched(index: number): string {
    return `${this.syntax.widths[index]![0] > 0 ? '(?!^$)' : ''}(?=[^]*$(?<=^\\k<$seen${index}>))`;
  }

  private set(node: Node & { type: 'set' }): string {
    const { members, flags, negated } = node;
    const ranges = members.filter((member) => typeof member !== 'string');
    let inside = ranges.map(([first, last]) => literal(first) + (last > first ? `-${literal(last)}` : '')).join('');
    if (flags.includes('i')) inside += otherCases(ranges, flags).map(literal).join('');
    else this.caseSensitive.push(node);
    let complements = '';
    for (const letter of members.filter((member) => typeof member === 'string')) {
      if ('dsw'.includes(letter)) inside += category(letter, flags);
      else complements += `|[^${category(letter.toLowerCase(), flags)}]`;
    }
    if (complements) return `(?${negated ? '!' : '='}[${inside}]${complements})[^]`;
    return `[${negated ? '^' : ''}${inside}]`;
  }
}

function dependsOnCase(node: Node): boolean {
  if (node.type !== 'set') return true;
  return (
    otherCases(
      node.members.filter((member) => typeof member !== 'string'),
      node.flags,
    ).length > 0
  );
}

export function translatePattern(syntax: Syntax): Translation {
  const translator = new Translator(syntax);
  // V8 also tries for an empty match between the halves of a surrogate pair, where no character follows.
  const source = translator.write(syntax.root) + (syntax.widths[0]![0] === 0 ? '(?=[^]|$)' : '');
  // Only a flag on the whole expression makes a reference ignore case.
  if (translator.caselessReference && translator.caseSensitive.some(dependsOnCase)) {
    throw new PatternError('a reference that ignores case is supported only if the whole expression ignores case');
  }
  return { source, flags: translator.caselessReference ? 'iu' : 'u', groups: translator.groups };
}
