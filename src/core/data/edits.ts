/** What :append, :prepend and :remove do to a value. */
import { MetadataError } from '../errors.js';
import { LONGEST_VALUE, valueTooLong } from '../limits.js';
import { NOTHING } from '../lists.js';
import { replaceWords, words } from '../text/words.js';
import type { Expander } from './expander.js';
import type { Expansion } from './expansion.js';
import type { Name } from './name.js';
import type { Overrides } from './overrides.js';
import type { Value } from './value.js';
import type { Edit, Variable } from './variable.js';

function adds({ kind, when }: Edit, overrides: Overrides): boolean {
  return kind !== 'remove' && overrides.allActive(when);
}

export function isRemoval({ kind }: Edit): boolean {
  return kind === 'remove';
}

/** The text with the active :append and :prepend added. */
export function joinEdits(overrides: Overrides, name: Name, variable: Variable, base: Value): Value {
  const { edits, joined } = variable;
  let active = 0;
  for (let at = 0; at < edits.length; at++) if (adds(edits[at]!, overrides)) active |= 1 << Math.min(at, 30);
  if (active === 0) return base;
  if (joined && edits.length <= 30) {
    for (let at = 0; at < joined.length; at++)
      if (joined[at]!.active === active && joined[at]!.base === base) return joined[at]!.text;
  }
  let text = base ?? '';
  for (let at = 0; at < edits.length; at++) {
    const edit = edits[at]!;
    if (!adds(edit, overrides)) continue;
    if (typeof text !== 'string' || typeof edit.text !== 'string') {
      throw new MetadataError(`cannot ${edit.kind} to ${name.text}: both the value and the addition must be text`);
    }
    if (text.length + edit.text.length > LONGEST_VALUE) throw valueTooLong(name.text);
    text = edit.kind === 'append' ? text + edit.text : edit.text + text;
  }
  variable.joined = [{ base, active, text: text as string }, ...(joined?.slice(0, 2) ?? NOTHING)];
  return text;
}

export function applyRemovals(
  expander: Expander,
  name: Name,
  result: Expansion,
  inherited: readonly string[],
  edits: Variable['edits'],
): void {
  const operands = new Set(inherited);
  for (const { kind, text, when } of edits) {
    if (kind === 'remove' && typeof text === 'string' && expander.overrides().allActive(when)) operands.add(text);
  }
  if (operands.size === 0) return;
  const present = new Set(words(result.value as string));
  const doomed = new Set<string>();
  const label = `${name.text}:remove`;
  result.removals = [...operands].filter((operand) => {
    const hits = words(expander.expand(operand, label).value as string).filter((word) => present.has(word));
    for (const word of hits) doomed.add(word);
    return hits.length > 0;
  });
  if (doomed.size) result.value = replaceWords(result.value as string, (word) => (doomed.has(word) ? '' : word));
}
