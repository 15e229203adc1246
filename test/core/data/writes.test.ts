import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { keysOf } from '../../../src/core/data/keys.js';
import { nameOf } from '../../../src/core/data/name.js';
import { Peek } from '../../../src/core/data/peek.js';
import { restoreSnapshot, takeSnapshot } from '../../../src/core/data/snapshot.js';
import type { Store } from '../../../src/core/data/store.js';
import { Metadata, storeOf } from '../metadata.js';

type Write = (store: Store) => void;

const assign =
  (name: string, value: string): Write =>
  (store) =>
    store.assign(nameOf(name), value);
const setFlag =
  (name: string, value: string): Write =>
  (store) =>
    store.setFlag(nameOf(name), 'f', value);

it('replaces edits and active overrides on setVar, unlike on an assignment', () => {
  const stores = [0, 1].map(() => storeOf('OVERRIDES = "x"', 'A:x = "x"', 'A:append = "+"'));
  stores[0]!.set('A', 'new');
  stores[1]!.assign(nameOf('A'), 'new');
  expect(stores.map((store) => store.text('A'))).toEqual(['new', 'x+']);
});

it('lists as keys the names with a value, a flag, an edit or an active override', () => {
  const lines = ['OVERRIDES = "x"', 'A = ""', 'B[f] = "1"', 'C:append = "c"', 'D:x = "d"', 'E:z = "e"'];
  const keys = keysOf(storeOf(...lines, 'F = "f"', 'unset F').copy()).map(({ text }) => text);
  expect(keys.filter((key) => /^.(:|$)/.test(key)).sort()).toEqual(['A', 'B', 'C', 'D', 'D:x', 'E:z']);
});

it('keeps a long list of conditional values apart from that of an earlier copy', () => {
  const store = storeOf('OVERRIDES = "p3:late"', ...Array.from({ length: 40 }, (_, at) => `A:p${at} = "${at}"`));
  // A list that is asked about twice gets an index.
  const read = (from: Store) => [0, 1, 2].map(() => from.raw(nameOf('A'))).at(-1);
  expect(read(store)).toBe('3');
  store.delete('A:p0');
  expect(read(store)).toBe('3');
  const copy = store.copy();
  store.set('A:p40', '40');
  expect(read(store)).toBe('3');
  store.set('A:late', 'late');
  expect([read(store), read(copy)]).toEqual(['late', '3']);
  store.set('A', 'plain');
  expect(['A', 'A:p3', 'A:late', 'A:p4'].map((name) => store.text(name))).toEqual(['plain', undefined, undefined, '4']);
});

it('lists the keys of a copy from its own layer outwards, and follows writes to the outermost', () => {
  const root = storeOf('A = "a"', 'B = "b"', 'C = "c"');
  const copy = root.copy();
  const listed = () => keysOf(copy).flatMap(({ text }) => (text.length === 1 ? text : []));
  copy.set('C', 'own');
  copy.delete('A');
  expect(listed()).toEqual(['C', 'B']);
  root.set('D', 'd');
  root.delete('B');
  expect(listed()).toEqual(['C', 'D']);
});

describe('renaming a conditional value that was never set', () => {
  let count = 0;
  /** Overrides that this thread has never seen, so that the names with them are not interned. */
  const fresh = (): string => `unseen${count++}`;

  it.each([true, false])('hides those of lower rank until the new name is unset (reuse: %s)', (reuse) => {
    const [from, to, third] = [fresh(), fresh(), fresh()];
    const metadata = new Metadata({ '/test.bb': `OVERRIDES = "low:${to}"\nA = "plain"\nA:low = "low"` });
    metadata.host.reuse = reuse;
    const root = metadata.read('/test.bb');
    const [renamedOn, unset, set] = [root.copy(), root.copy(), root.copy()] as const;
    expect(renamedOn.text('A')).toBe('low');
    for (const store of [renamedOn, renamedOn, unset, set]) store.renameText(`A:${from}`, `A:${to}`);
    expect(renamedOn.conditionalsOf(nameOf('A'))!.map(({ suffix }) => suffix)).toEqual(['low', to]);
    renamedOn.renameText(`A:${to}`, `A:${third}`);
    expect([renamedOn.text('A'), unset.text('A')]).toEqual(['low', 'plain']);
    unset.delete(`A:${to}`);
    set.set(`A:${to}`, 'late');
    expect([unset.text('A'), set.text('A'), set.conditionalsOf(nameOf('A'))!.length]).toEqual(['low', 'late', 2]);
  });

  it('makes its base a key, and moves with the base', () => {
    const [from, to] = [fresh(), fresh()];
    const store = storeOf(`OVERRIDES = "${to}"`).copy();
    store.renameText(`GONE:${from}`, `MADE:${to}`);
    expect(keysOf(store).map(({ text }) => text)).toContain('MADE');
    store.rename(nameOf('MADE'), nameOf('MOVED'));
    expect(store.conditionalsOf(nameOf('MOVED'))!.map(({ name }) => name.text)).toEqual([`MOVED:${to}`]);
  });
});

describe('a copy', () => {
  const LINES = ['OVERRIDES = "x"', 'A = "a"', 'A:append = "+"', 'A[f] = "f"'];
  const view = (store: Store) => [store.text('A'), store.flagText('A', 'f')];

  it.each<[string, Write, (string | undefined)[]]>([
    ['a value', assign('A', 'b'), ['b+', 'f']],
    ['an edit', assign('A:append', '!'), ['a+!', 'f']],
    ['an override', assign('A:x', 'x'), ['x+', 'f']],
    ['a flag', setFlag('A', 'g'), ['a+', 'g']],
    ['a deletion', (store) => store.delete('A'), [undefined, undefined]],
  ])('keeps %s to itself', (_, write, expected) => {
    const parent = storeOf(...LINES);
    const [copy, sibling] = [parent.copy(), parent.copy()];
    write(copy);
    expect([copy, copy.copy(), parent, sibling].map(view)).toEqual([expected, expected, ['a+', 'f'], ['a+', 'f']]);
  });

  it("sees its parent's later writes to names that it left alone", () => {
    const parent = storeOf('A = "a"', 'B = "b"');
    const copy = parent.copy();
    copy.set('B', 'own');
    parent.set('A', 'later');
    parent.set('B', 'later');
    expect(copy.expand('${A} ${B}')).toBe('later own');
  });

  it("sees its parent's write to a name that it read before its own last write", () => {
    const parent = storeOf('A = "${B}"', 'B = "early"');
    const copy = parent.copy();
    expect(copy.text('A')).toBe('early');
    copy.set('OTHER', '1');
    parent.set('B', 'late');
    expect(copy.text('A')).toBe('late');
  });

  it('survives the trip to another thread', () => {
    const copy = storeOf(...LINES, 'B ??= "weak"', 'B:z = "z"').copy();
    const restored = restoreSnapshot(new Metadata().host, JSON.parse(JSON.stringify(takeSnapshot(copy))));
    expect([...view(restored), restored.text('B')]).toEqual(['a+', 'f', 'weak']);
    restored.set('OVERRIDES', 'z');
    expect(restored.text('B')).toBe('z');
  });
});

describe('a remembered expansion', () => {
  const TEXT =
    'OVERRIDES = "x"\nA = "${@B} ${@F[f]} ${LATE}"\nB = "${C} r"\nC = "c"\nC:z = "z"\nF[f] = "f"\nU = "${@count()}"';

  it.each<[string, Write, string, string[]]>([
    ['an unrelated variable', assign('OTHER', '1'), 'c r f ${LATE}', []],
    ['a variable two steps below', assign('C', 'd'), 'd r f ${LATE}', ['B', 'F[f]']],
    ['a variable that was unset', assign('LATE', 'l'), 'c r f l', ['B', 'F[f]']],
    ['a new override', assign('C:x', 'x'), 'x r f ${LATE}', ['B', 'F[f]']],
    ['OVERRIDES', assign('OVERRIDES', 'z'), 'z r f ${LATE}', ['B', 'F[f]']],
    ['a removal', assign('B:remove', 'r'), 'c  f ${LATE}', ['B', 'F[f]']],
    ['a flag', setFlag('F', 'g'), 'c r g ${LATE}', ['B', 'F[f]']],
    ['a renaming', (store) => store.rename(nameOf('C'), nameOf('LATE')), '${C} r f c', ['B', 'F[f]']],
  ])('after a write to %s', (_, write, value, evaluated) => {
    const metadata = new Metadata({ '/test.bb': TEXT });
    const store = metadata.read('/test.bb');
    expect(store.text('A')).toBe('c r f ${LATE}');
    metadata.evaluated.length = 0;
    write(store);
    expect([store.text('A'), metadata.evaluated]).toEqual([value, evaluated]);
  });

  it('of a flag is right when OVERRIDES reads the flag', () => {
    const store = storeOf('F[f] = "${X}"', 'X = "x"', 'OVERRIDES = "${@F[f]}"', 'X = "y"', 'OVERRIDES .= ":${@G[f]}"');
    store.setFlag(nameOf('G'), 'f', '${X}');
    expect(store.text('OVERRIDES')).toBe('y:y');
  });

  it('lasts only until the next write when it read something untracked', () => {
    const store = new Metadata({ '/test.bb': TEXT }).read('/test.bb');
    const before = [store.text('U'), store.text('U')];
    store.set('OTHER', '1');
    expect([...before, store.text('U')]).toEqual(['1', '1', '2']);
  });

  it('equals what forgetting everything at each write gives, in any order of reads and writes', () => {
    const NAMES = ['OVERRIDES', 'A', 'B', 'C', 'D'];
    const wrongPeeks: unknown[] = [];
    const actions: Record<string, (store: Store, name: string, suffix: string, text: string) => unknown> = {
      readAll: (store) => NAMES.map((one) => [store.text(one), store.flagText(one, 'f')]),
      read: (store, name) => store.text(name),
      readAfterPeek(store, name, suffix) {
        const peeked = store.isSteady ? new Peek(store).value(nameOf(name + suffix)) : undefined;
        const value = store.value(nameOf(name + suffix));
        if (peeked !== undefined && peeked !== value) wrongPeeks.push([name + suffix, peeked, value]);
        return value;
      },
      assign: (store, name, suffix, text) => store.assign(nameOf(name + suffix), text),
      set: (store, name, suffix, text) => store.set(name + suffix, text),
      weak: (store, name, _, text) => store.assignWeak(nameOf(name), text),
      setFlag: (store, name, _, text) => store.setFlag(nameOf(name), 'f', text),
      deleteFlag: (store, name) => store.deleteFlag(nameOf(name), 'f'),
      deleteFlags: (store, name) => store.deleteFlags(nameOf(name)),
      delete: (store, name, suffix) => store.delete(name + suffix),
      rename: (store, name, suffix, text) => (store.set(`E${suffix}`, text), store.rename(nameOf('E'), nameOf(name))),
    };
    type Step = [action: string, layer: number, name: string, suffix: string, text: string];
    const step = fc.constantFrom(...NAMES).chain((name): fc.Arbitrary<Step> => {
      // A value refers only to later names, so that there is no cycle.
      const later = NAMES.slice(NAMES.indexOf(name) + 1);
      return fc.tuple(
        fc.constantFrom(
          'readAll',
          'readAfterPeek',
          'readAfterPeek',
          'assign',
          'assign',
          'copy',
          ...Object.keys(actions),
        ),
        fc.nat(2),
        fc.constant(name),
        fc.constantFrom('', '', ':x', ':y', ':x:y', ':append', ':prepend:x', ':remove', ':x:remove'),
        fc.constantFrom(
          'x',
          'y',
          'x:y',
          'x y',
          ...later.flatMap((one) => [`\${${one}}`, `\${@${one}}`, `\${@${one}[f]}`]),
        ),
      );
    });
    const run = (steps: Step[], reuse: boolean): unknown[] => {
      const metadata = new Metadata({ '/test.bb': 'OVERRIDES = "x"' });
      metadata.host.reuse = reuse;
      const stores = [metadata.read('/test.bb')];
      return steps.map(([action, layer, ...args]) => {
        try {
          if (action === 'copy') return stores.push(stores.at(-1)!.copy());
          // Until its next write, BitBake's copy overlooks a parent's write to what it has read. That is left out here.
          if (!action.startsWith('read'))
            for (const copy of stores.slice((layer % stores.length) + 1)) copy.set('Z', '');
          return actions[action]!(stores[layer % stores.length]!, ...args);
        } catch (error) {
          return (error as Error).constructor.name;
        }
      });
    };
    fc.assert(
      fc.property(fc.array(step, { minLength: 1, maxLength: 40, size: 'max' }), (steps) => {
        expect(run(steps, true)).toEqual(run(steps, false));
        expect(wrongPeeks.splice(0)).toEqual([]);
      }),
      { seed: Number(process.env.REUSE_SEED ?? 1), numRuns: 100 * Number(process.env.REUSE_RUNS ?? 3) },
    );
  });
});
