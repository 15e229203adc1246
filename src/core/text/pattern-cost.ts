/** An upper bound on how much a pattern can backtrack, so that only the risky ones need watching. */
import type { Node } from './pattern-syntax.js';

/** From one place in a text of length n, the pattern can match in at most `factor * n ** power` ways. */
export interface Ways {
  readonly factor: number;
  readonly power: number;
}

const ONE: Ways = { factor: 1, power: 0 };
const inTurn = (a: Ways, b: Ways): Ways => ({ factor: a.factor * b.factor, power: a.power + b.power });
const either = (a: Ways, b: Ways): Ways => ({ factor: a.factor + b.factor, power: Math.max(a.power, b.power) });

export function waysOf(node: Node): Ways {
  if ('branches' in node) return node.branches.map((branch) => branch.map(waysOf).reduce(inTurn, ONE)).reduce(either);
  if (!('body' in node)) return ONE;
  const body = waysOf(node.body);
  if (node.type !== 'repeat') return body;
  if (node.max <= 1) return either(body, ONE);
  const isPlain = body.factor === 1 && body.power === 0;
  return isPlain ? { factor: 1, power: 1 } : { factor: Infinity, power: 0 };
}
