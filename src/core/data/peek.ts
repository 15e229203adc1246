/**
 * What a read would give, where that can be told with no effect at all: no Python runs, nothing is remembered and
 * nothing counts as read. Undefined means that only the read itself can tell. A write to a flag changes no value found
 * here, other than that flag's.
 */
import type { Name } from './name.js';
import type { Store } from './store.js';
import { templateOf } from './template.js';
import type { Value } from './value.js';

type Peeked = string | null | undefined;

const DEEPEST = 12;
const LONGEST = 20_000;

/** The caller keeps `store.host.reads` from hearing of it. */
export function peekRaw(store: Store, name: Name): Peeked {
  const overrides = store.expander.settledOverrides;
  const candidates = store.conditionalsOf(name);
  if (candidates && (!overrides || overrides.choose(candidates))) return undefined;
  const variable = store.lookup(name);
  if (!variable) return null;
  let value = variable.assigned(true);
  if (value !== null && typeof value !== 'string') return undefined;
  for (const { kind, text, when } of variable.edits) {
    if (!overrides) return undefined;
    if (!overrides.allActive(when)) continue;
    if (kind === 'remove' || typeof text !== 'string') return undefined;
    value = kind === 'append' ? (value ?? '') + text : text + (value ?? '');
  }
  return value;
}

export function peekExpanded(store: Store, text: string, depth = 0): string | undefined {
  if (!text.includes('${')) return text;
  const { references } = templateOf(text);
  if (!references || depth > DEEPEST || text.includes('${@')) return undefined;
  const inputs = [];
  for (const name of references.holes) {
    const value = peekValue(store, name, depth + 1);
    if (typeof value !== 'string') return undefined;
    inputs.push(value);
  }
  const filled =
    references.recall(inputs) ?? (references.measure(inputs) > LONGEST ? undefined : references.make(inputs));
  return filled?.isOpen ? undefined : filled?.text;
}

export function peekValue(store: Store, name: Name, depth = 0): Peeked {
  const filter = store.filterOf(name);
  if (filter) return peekFiltered(store, name, filter, depth);
  const known = store.expander.remembered(name);
  if (known === 'volatile') return undefined;
  if (known) return known.value === null || typeof known.value === 'string' ? known.value : undefined;
  const raw = peekRaw(store, name);
  return raw && peekExpanded(store, raw, depth);
}

/** Any write has the filter applied again, so the remembered result must agree with what that would give. */
function peekFiltered(store: Store, name: Name, filter: string, depth: number): Peeked {
  // Reading its base remembers a conditional value without the filter.
  if (name.text.includes(':')) return undefined;
  const raw = peekRaw(store, name);
  const text = raw && peekExpanded(store, raw, depth);
  const value = text && store.host.python.knownFilter?.(filter, text);
  const known = store.expander.rememberedEvenIfVolatile(name);
  return !known || known.value === value ? value : undefined;
}

/** Only where all are plain values. */
export function peekFlags(store: Store, name: Name): Map<string, Value> | undefined {
  const flags = store.lookup(name)?.publicFlags() ?? new Map<string, Value>();
  for (const value of flags.values()) if (typeof value === 'object' && value !== null) return undefined;
  return flags;
}

export function peekFlag(store: Store, name: Name, flag: string, expand: boolean): Peeked {
  // It may remember the flag as it was before its parent's write.
  if (expand && store.isForgetful) return undefined;
  const raw = store.lookup(name)?.flag(flag, true) ?? null;
  if (typeof raw !== 'string') return raw === null ? null : undefined;
  return expand ? peekExpanded(store, raw) : raw;
}
