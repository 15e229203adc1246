/** The names in a datastore, and key expansion. */
import { mapped } from '../lists.js';
import { Level } from '../log.js';
import { byCodePoint } from '../text/words.js';
import { expandTemplate } from './expansion.js';
import type { Origin } from './history.js';
import { type Name, nameOf } from './name.js';
import { NameTable } from './name-table.js';
import type { Store } from './store.js';
import { templateIn } from './template.js';
import { isTruthy, toBoolean } from './value.js';

const KEY_EXPANSION: Origin = { file: 'key expansion', line: 0 };

function layersOf(store: Store): Store[] {
  const layers = [];
  for (let layer: Store | undefined = store; layer; layer = layer.parent) layers.push(layer);
  return layers;
}

/** A name counts when it has a value, a flag or an edit, or when a conditional value stands in for it. */
export function hasKey(store: Store, name: Name): boolean {
  if (store.nonEmpty(name)) return true;
  const candidates = store.conditionalsOf(name);
  for (let at = 0; at < (candidates?.length ?? 0); at++)
    if (store.expander.overrides().allActive(candidates![at]!.when)) return true;
  return false;
}

function terminated(names: readonly Name[]): string {
  return names.length ? `${mapped(names, ({ text }) => text).join('\0')}\0` : '';
}

/** The names of a datastore without a parent, which stay the same for recipe after recipe. */
class RootKeys {
  readonly writes: number;
  readonly names: Name[];
  readonly places = new NameTable<number>();
  /** 1 for a name that is a key whatever the overrides. */
  readonly isCertain: Uint8Array;
  private joined: { readonly text: string; readonly starts: Int32Array } | undefined;

  constructor(root: Store) {
    this.writes = root.writes;
    this.names = root.variables.keys();
    this.names.forEach((name, at) => this.places.set(name, at));
    this.isCertain = Uint8Array.from(this.names, (name) => Number(!root.variables.get(name)!.isEmpty));
  }

  /** The names from `first` up to `end`, each followed by a NUL. */
  textOf(first: number, end: number): string {
    if (!this.joined) {
      const starts = new Int32Array(this.names.length + 1);
      this.names.forEach(({ text }, at) => (starts[at + 1] = starts[at]! + text.length + 1));
      this.joined = { text: terminated(this.names), starts };
    }
    const { text, starts } = this.joined;
    return text.slice(starts[first], starts[end]);
  }
}

const rootKeys = new WeakMap<Store, RootKeys>();

/** The keys in their order: those of the layers, the root's but for the places left out, and mere stand-ins. */
interface Listing {
  readonly own: Name[];
  readonly root: RootKeys;
  readonly leftOut: number[];
  readonly standIns: Name[];
}

export function keysOf(store: Store): Name[] {
  const { own, root, leftOut, standIns } = list(store);
  const omitted = new Set(leftOut);
  return [...own, ...root.names.filter((_, at) => !omitted.has(at)), ...standIns];
}

/** Each key followed by a NUL, and their number. Most of it is cut from one text, several times sooner than joined. */
export function keysAsText(store: Store): [text: string, count: number] {
  const { own, root, leftOut, standIns } = list(store);
  const { length } = root.names;
  let text = terminated(own);
  for (let at = 0; at <= leftOut.length; at++) text += root.textOf(at && leftOut[at - 1]! + 1, leftOut[at] ?? length);
  return [text + terminated(standIns), own.length + length - leftOut.length + standIns.length];
}

function list(store: Store): Listing {
  const { host } = store;
  const { reads } = host;
  store.markUntracked();
  store.expander.overrides();
  if (reads) reads.listedKeys = true;
  // The listing is one input. Recording each name would make the recipe depend on every value as well.
  host.reads = undefined;
  const layers = layersOf(store);
  const root = layers.pop()!;
  if (rootKeys.get(root)?.writes !== root.writes) rootKeys.set(root, new RootKeys(root));
  const { names, places, isCertain } = rootKeys.get(root)!;
  const isHidden = new Uint8Array(names.length);
  const own = [];
  for (const layer of layers) {
    for (const name of layer.variables.keys()) {
      // A name is listed for the nearest layer that holds it.
      let nearest = store;
      while (nearest !== layer && !nearest.variables.get(name)) nearest = nearest.parent!;
      if (nearest === layer && hasKey(store, name)) own.push(name);
      const place = places.get(name);
      if (place !== undefined) isHidden[place] = 1;
    }
  }
  const leftOut = [];
  for (let at = 0; at < names.length; at++)
    if (isHidden[at] || !(isCertain[at] || hasKey(store, names[at]!))) leftOut.push(at);
  const standIns = [];
  for (const base of store.conditionals.bases()) if (!store.lookup(base) && hasKey(store, base)) standIns.push(base);
  host.reads = reads;
  return { own, root: rootKeys.get(root)!, leftOut, standIns };
}

function gather(store: Store, listOf: (layer: Store) => readonly Name[]): Name[] {
  const found = new Set<Name>();
  for (const layer of layersOf(store)) for (const name of listOf(layer)) found.add(name);
  return [...found];
}

export function isSwitchedOn(store: Store, name: Name, flag: string): boolean {
  if (!store.release.booleanFlags) return isTruthy(store.rawFlag(name, flag));
  return toBoolean(store.flag(name, flag), `${name.text}[${flag}]`);
}

export function isExported(store: Store, name: Name): boolean {
  const variable = store.lookup(name);
  store.expander.touchFlags(name);
  if (!variable) return false;
  variable.isExported ||= variable.flag('export', true) === 1 && variable.flag('unexport', true) === null;
  return variable.isExported || (isSwitchedOn(store, name, 'export') && !isSwitchedOn(store, name, 'unexport'));
}

/** The names that carry an export or unexport flag, whatever its value. */
export function namesWithExportFlags(store: Store): Name[] {
  return gather(store, (layer) => layer.exportedNames);
}

/** Renames each variable whose name holds a reference. The expanded name's own value is replaced. */
export function expandKeys(store: Store, reader: Store = store): void {
  // BitBake settles the overrides as it lists the keys, and renaming O:pn-${PN} does not unsettle those that read O.
  store.expander.overrides();
  const renames: [Name, Name][] = [];
  for (const name of gather(store, (layer) => layer.computedNames)) {
    if (!hasKey(store, name)) continue;
    const expanded = expandTemplate(reader, templateIn(name, name.text), undefined).value as string;
    if (expanded !== name.text) renames.push([name, nameOf(expanded)]);
  }
  renames.sort(([a], [b]) => byCodePoint(a.text, b.text));
  for (const [from, to] of renames) {
    const lost = store.raw(to);
    const kept = lost === null ? null : store.raw(from);
    if (kept !== null) {
      const both = `${from.text} (${store.show(kept)}) replaces original key ${to.text} (${store.show(lost)})`;
      store.host.log(Level.warn, `Variable key ${both}.`);
    }
    store.rename(from, to, KEY_EXPANSION);
  }
}
