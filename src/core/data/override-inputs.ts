/** BitBake evaluates OVERRIDES again only after a write to one of the names that it has seen lead there. */
import { type Name, nameOf } from './name.js';
import type { Store } from './store.js';
import type { Value } from './value.js';

/** Only the direct inputs of the new value count, and whatever their expanded values still mention. */
export function followOverrideInputs(store: Store, spelled: Name, value: Value): void {
  const inputsOf = (text: Value, label: Name): Name[] => {
    if (typeof text !== 'string') return [];
    const { references, expressions } = store.expansionOf(text, label.text);
    const facts = expressions.map((code) => store.host.python.analyse(code));
    return [...references, ...facts.flatMap((one) => [...one.references, ...[...one.tests.keys()].map(nameOf)])];
  };
  for (let found = inputsOf(value, spelled); found.some((name) => !store.overrideInputs.has(name));) {
    store.overrideInputs = new Set([...store.overrideInputs, ...found]);
    found = found.flatMap((name) => inputsOf(store.value(name), name));
  }
  store.expander.forgetOverrides();
}
