/** Keeps each base's list of conditional values in step with the names that are set and unset. */
import type { Conditional, Name } from './name.js';
import type { Store } from './store.js';

/** A name that never was on such a list spares the search. */
function placeOf({ host, conditionals }: Store, one: Conditional, mayBeListed: boolean): number {
  host.reads?.note(one.base);
  return mayBeListed || conditionals.hasUnnamed ? conditionals.find(one) : -1;
}

export function enlist(store: Store, one: Conditional, mayBeListed = true): void {
  if (placeOf(store, one, mayBeListed) >= 0) return;
  const { base } = one;
  store.host.holder?.note(base);
  store.conditionals.add(one);
  if (base.isComputed) store.computedNames.push(base);
  store.expander.forget(base);
}

export function unlist(store: Store, one: Conditional, mayBeListed = true): void {
  const at = placeOf(store, one, mayBeListed);
  if (at >= 0) store.conditionals.remove(one.base, at);
  store.expander.forget(one.base);
}

/** A:x:y is a conditional value both of A:x and of A. */
export function enlistName(store: Store, name: Name): void {
  const { conditionals } = name.shape;
  if (conditionals.length === 0) return;
  const { wasConditional } = name;
  name.wasConditional = true;
  for (let at = 0; at < conditionals.length; at++) enlist(store, conditionals[at]!, wasConditional);
}

export function unlistName(store: Store, name: Name): void {
  const { conditionals } = name.shape;
  for (let at = 0; at < conditionals.length; at++) unlist(store, conditionals[at]!, name.wasConditional);
}
