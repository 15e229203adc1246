/** Expands one text: references first, then inline Python, and again until nothing changes. */
import { ExpansionError, MetadataError } from '../errors.js';
import { DEEPEST_EXPANSION, LONGEST_VALUE, MOST_PASSES, valueTooLong } from '../limits.js';
import { NOTHING } from '../lists.js';
import type { Name } from './name.js';
import type { Store } from './store.js';
import type { Holes, Template } from './template.js';
import type { Value } from './value.js';

export interface Expansion {
  /** The text before expansion, with overrides, :append and :prepend applied. */
  readonly raw: Value;
  value: Value;
  /** The references that were met, with repeats. */
  references: readonly Name[];
  /** The inline Python that ran. */
  expressions: readonly string[];
  /** The :remove operands that removed something. */
  removals: readonly string[];
}

export function plain(raw: Value): Expansion {
  return { raw, value: raw, references: NOTHING, expressions: NOTHING, removals: NOTHING };
}

export function expandTemplate(store: Store, template: Template, label: string | undefined): Expansion {
  const result = plain(template.text);
  const { host } = store;
  host.depth++;
  try {
    if (host.depth > DEEPEST_EXPANSION) {
      throw new MetadataError(`references nest more than ${DEEPEST_EXPANSION} deep, most likely in a cycle`);
    }
    for (let pass = 0; template.isOpen; pass++) {
      if (pass > MOST_PASSES) throw new MetadataError(`the text still changes after ${MOST_PASSES} rounds`);
      const before = template;
      if (template.references) template = substitute(store, template.references, label, result);
      const expressions = template.isOpen && template.expressions(host.release);
      if (expressions) template = evaluate(store, expressions, result) ?? template;
      if (template === before || template.text === before.text) break;
    }
  } catch (error) {
    throw blame(store, error, label, template.text);
  } finally {
    host.depth--;
  }
  result.value = template.text;
  return result;
}

function substitute(store: Store, references: Holes<Name>, label: string | undefined, result: Expansion): Template {
  const names = references.holes;
  const inputs = new Array<string>(names.length);
  for (let at = 0; at < names.length; at++) {
    const name = names[at]!;
    if (name.text === label) throw new MetadataError(`${label} refers to itself`);
    const { value } = store.expander.expansion(name);
    if (value !== null && typeof value !== 'string') {
      throw new MetadataError(`${name.text} holds a Python object, which cannot stand in text`);
    }
    inputs[at] = value ?? name.reference;
  }
  result.references = result.references.length ? result.references.concat(names) : names;
  return bounded(references, inputs);
}

/** Undefined when one expression cannot be evaluated as it stands, which leaves them all in place. */
function evaluate(store: Store, expressions: Holes<string>, result: Expansion): Template | undefined {
  const codes = expressions.holes;
  const inputs = new Array<string>(codes.length);
  let count = 0;
  for (let text; count < codes.length && (text = store.host.python.evaluate(codes[count]!, store)) !== undefined;)
    inputs[count++] = text;
  const isWhole = count === codes.length;
  const ran = isWhole ? codes : codes.slice(0, count);
  result.expressions = result.expressions.length ? result.expressions.concat(ran) : ran;
  return isWhole ? bounded(expressions, inputs) : undefined;
}

function bounded(holes: Holes<unknown>, inputs: readonly string[]): Template {
  const known = holes.recall(inputs);
  if (known) return known;
  if (holes.measure(inputs) > LONGEST_VALUE) throw valueTooLong('the value');
  return holes.make(inputs);
}

/** The error that leaves the expansion of `text` when `error` comes up inside it. */
export function blame(store: Store, error: unknown, label: string | undefined, text: string): unknown {
  if (error instanceof ExpansionError) {
    if (label !== undefined) error.chain.push(label);
    return error;
  }
  if (!(error instanceof MetadataError)) return error;
  return new ExpansionError(label, text, error, store);
}
