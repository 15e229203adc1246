/** BitBake's order of versions. */
import { byCodePoint } from './words.js';

export interface Version {
  readonly pe: string;
  readonly pv: string;
  readonly pr: string;
}

export class VersionError extends Error {
  override readonly name = 'VersionError';
}

const TILDE = 0;
const END = 1;
const NUMBER = 2;
const LETTERS = 3;
const OTHER = 4;

function pieces(version: string): string[] {
  return version.match(/\d+|[A-Za-z]+|[^]/gu) ?? [];
}

function rank(piece: string | undefined): number {
  if (piece === undefined) return END;
  return piece === '~' ? TILDE : /^\d/.test(piece) ? NUMBER : /^[A-Za-z]/.test(piece) ? LETTERS : OTHER;
}

function compareParts(a: string, b: string): number {
  if (a === b) return 0;
  const [left, right] = [pieces(a), pieces(b)];
  for (let index = 0; index < Math.max(left.length, right.length); index++) {
    const [ours, theirs] = [left[index], right[index]];
    const order =
      rank(ours) - rank(theirs) ||
      (rank(ours) === NUMBER ? Number(BigInt(ours!) - BigInt(theirs!)) : byCodePoint(ours!, theirs!));
    if (order) return Math.sign(order);
  }
  return 0;
}

function epoch(text: string): bigint {
  if (!/^\s*[-+]?\d+(_\d+)*\s*$/.test(text)) throw new VersionError(`The epoch "${text}" is not a whole number`);
  return BigInt(text.replaceAll('_', ''));
}

/** Negative, zero or positive as `a` is older than, the same as or newer than `b`. An empty epoch counts as 0. */
export function compareVersions(a: Version, b: Version): number {
  return Number(epoch(a.pe || '0') - epoch(b.pe || '0')) || compareParts(a.pv, b.pv) || compareParts(a.pr, b.pr);
}

function parseVersion(text: string): Version {
  const [first, second] = text.replace(/^[ <>=]+|(?<![ <>=])[ <>=]+$/g, '').split(':') as [string, string?];
  const rest = second ?? first;
  const dash = rest.lastIndexOf('-');
  const pe = second === undefined ? '0' : String(epoch(first));
  return dash < 0 ? { pe, pv: rest, pr: '' } : { pe, pv: rest.slice(0, dash), pr: rest.slice(dash + 1) };
}

/** The same for versions written `EPOCH:VERSION-REVISION`, where the first and last part are optional. */
export function compareVersionText(a: string, b: string): number {
  return compareVersions(parseVersion(a), parseVersion(b));
}

const OPERATORS = ['=', '==', '!=', '<', '<<', '<=', '>', '>>', '>='];

export function versionSatisfies(version: string, operator: string, wanted: string): boolean {
  const order = compareVersionText(version, wanted);
  if (!OPERATORS.includes(operator)) {
    throw new VersionError(`"${operator}" cannot compare versions; use one of ${OPERATORS.join(' ')}`);
  }
  return operator === '!=' ? order !== 0 : operator.includes(order < 0 ? '<' : order > 0 ? '>' : '=');
}
