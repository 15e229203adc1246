import fc from 'fast-check';
import { expect, it } from 'vitest';
import { nameOf } from '../../src/core/data/name.js';
import type { Store } from '../../src/core/data/store.js';
import { storeOf } from '../core/metadata.js';
import { Model } from './datastore-model.js';
import { runs } from './settings.js';

const NAMES = ['A', 'B', 'C', 'D'];

interface Step {
  readonly action: string;
  readonly name: string;
  readonly suffix: string;
  readonly text: string;
  readonly overrides: string;
}

function expectSame(store: Store, model: Model, names: readonly string[]): void {
  const ours = names.map((name) => [name, store.text(name), store.rawText(name), store.flagText(name, 'f')]);
  expect(ours).toEqual(names.map((name) => [name, model.text(name), model.rawText(name), model.flagText(name)]));
}

const ACTIONS: Record<string, (store: Store, model: Model, step: Step) => unknown> = {
  assign: (store, model, { name, suffix, text }) => [
    store.assign(nameOf(name + suffix), text),
    model.assign(name + suffix, text),
  ],
  set: (store, model, { name, text }) => [store.set(name, text), model.set(name, text)],
  weak: (store, model, { name, text }) => [store.assignWeak(nameOf(name), text), model.assignWeak(name, text)],
  delete: (store, model, { name }) => [store.delete(name), model.delete(name)],
  setFlag: (store, model, { name, text }) => [store.setFlag(nameOf(name), 'f', text), model.setFlag(name, text)],
  deleteFlag: (store, model, { name }) => [store.deleteFlag(nameOf(name), 'f'), model.setFlag(name, undefined)],
  override: (store, model, { overrides }) => [store.set('OVERRIDES', overrides), model.set('OVERRIDES', overrides)],
  read: (store, model, { name }) => expectSame(store, model, [name]),
  readAll: (store, model) => expectSame(store, model, NAMES),
};

const step = fc.constantFrom(...NAMES).chain((name) => {
  // A value refers only to later names, so that there is no cycle.
  const references = NAMES.slice(NAMES.indexOf(name) + 1).flatMap((one) => [
    `\${${one}}`,
    `\${@${one}}`,
    `\${@${one}[f]}`,
  ]);
  return fc.record<Step>({
    action: fc.constantFrom(...Object.keys(ACTIONS), 'assign', 'assign', 'assign', 'assign', 'readAll', 'copy', 'back'),
    name: fc.constant(name),
    suffix: fc.constantFrom(
      '',
      '',
      ':x',
      ':y',
      ':append',
      ':append:x',
      ':prepend',
      ':prepend:y',
      ':remove',
      ':remove:x',
    ),
    text: fc.array(fc.constantFrom('p', 'q', ' ', ' ', ...references), { maxLength: 4 }).map((all) => all.join('')),
    overrides: fc.constantFrom('', 'x', 'y', 'x:y', 'y:x'),
  });
});

it('the datastore agrees with a plain model, in any order of writes, reads and copies', () => {
  const property = fc.property(fc.array(step, { maxLength: 60, size: 'max' }), (steps) => {
    // Only the newest copy is written, until it is dropped. Those below it must not notice.
    const stack: [Store, Model][] = [[storeOf(), new Model()]];
    for (const one of steps) {
      const [store, model] = stack.at(-1)!;
      if (one.action === 'copy') stack.push([store.copy(), model.copy()]);
      else if (one.action === 'back') stack.length = Math.max(stack.length - 1, 1);
      else ACTIONS[one.action]!(store, model, one);
    }
    for (const [store, model] of stack) expectSame(store, model, NAMES);
  });
  fc.assert(property, runs(600));
});
