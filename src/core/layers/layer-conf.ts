/** Finds bblayers.conf, and reads it and each layer's layer.conf. */
import { nameOf } from '../data/name.js';
import type { Store } from '../data/store.js';
import { ErrorList, MetadataError } from '../errors.js';
import type { Files } from '../files.js';
import { Level } from '../log.js';
import type { Reader } from '../recipe/reader.js';
import { folderOf, joinPath } from '../text/paths.js';
import { escapePython } from '../text/python-pattern.js';
import { sorted, words } from '../text/words.js';
import type { CoreLayer } from './following.js';
import { placeOf } from './settings.js';

/** Looks for conf/NAME along BBPATH, then in `cwd` and the folders above it. */
export function findConfFile(
  files: Pick<Files, 'kind'>,
  name: string,
  bbpath: string | undefined,
  cwd: string,
): string | undefined {
  const folders = bbpath ? bbpath.split(':') : [];
  for (let folder = cwd; folder !== '/'; folder = folderOf(folder)) folders.push(folder);
  return folders
    .map((folder) => joinPath(cwd, joinPath(folder, `conf/${name}`)))
    .find((path) => files.kind(path) !== 'missing');
}

/** Writes the value in place of each reference, since the variable is about to change. */
export function freezeReferences(store: Store, variable: string, names = store.variables.keys()): void {
  const { reference } = nameOf(variable);
  const value = store.rawText(variable) ?? '';
  for (const name of names) {
    const text = store.raw(name);
    if (typeof text !== 'string' || !text.includes(reference)) continue;
    const origin = { file: `${variable} expansion`, line: 0 };
    store.set(
      name.text,
      text.replaceAll(reference, () => value),
      origin,
    );
  }
}

function addDynamicFiles(store: Store, collections: readonly string[]): void {
  for (const entry of words(store.text('BBFILES_DYNAMIC'))) {
    const [, negated, collection, pattern] = /^(!?)([^:]+):(.*)$/.exec(entry) ?? [];
    if (collection === undefined) {
      const advice = 'Each entry must be COLLECTION:PATTERN or !COLLECTION:PATTERN.';
      throw new MetadataError(`BBFILES_DYNAMIC holds "${entry}"`, placeOf(store, 'BBFILES_DYNAMIC', entry), advice);
    }
    if (collections.includes(collection) !== Boolean(negated)) store.assign(nameOf('BBFILES:append'), ` ${pattern}`);
  }
}

function checkSeries(
  store: Store,
  collections: readonly string[],
  series: string[],
  suits: Map<string, string[]>,
): void {
  const errors = collections.flatMap((name, at) => {
    const compatible = suits.get(name);
    if (collections.indexOf(name) < at) return `two layers name their collection ${name} in BBFILE_COLLECTIONS`;
    if (!compatible) {
      const advice = `Layer ${name} should name the release series that it suits in LAYERSERIES_COMPAT_${name}`;
      if (!store.rawText('BB_WORKERCONTEXT')) store.host.log(Level.warn, advice);
      return [];
    }
    if (series.length === 0) return `the layer ${name} needs a core layer, and BBLAYERS has none`;
    if (compatible.some((one) => series.includes(one))) return [];
    return `the layer ${name} suits the series ${compatible.join(' ')}, but the core layer is of ${series.join(' ')}`;
  });
  if (errors.length) throw new ErrorList(errors.map((message) => new MetadataError(message)));
}

/** A folder that neighbouring entries name when they are put together again. */
function folderWithBlanks(layers: readonly string[], absent: readonly string[], { files }: Reader): string | undefined {
  const last = layers.indexOf(absent[0]!);
  const candidates = [last - 1, last].flatMap((start) =>
    [2, 3, 4, 5].map((count) => layers.slice(Math.max(start, 0), start + count).join(' ')),
  );
  return candidates.find((path) => path.includes(' ') && files.kind(joinPath(files.cwd, path)) === 'folder');
}

/** Returns a datastore with the layers added. `onCore` hears of the core layer as soon as it has been read. */
export function readLayers(reader: Reader, outer: Store, onCore: (store: Store, core: CoreLayer) => void): Store {
  const home = outer.rawText('HOME');
  const layers = words(outer.text('BBLAYERS')).map((layer) => (home ? layer.replace(/^~(?=\/|$)/, () => home) : layer));
  if (layers.length === 0) throw new MetadataError('bblayers.conf names no layer in BBLAYERS');
  const absent = layers.filter((layer) => reader.files.kind(joinPath(reader.files.cwd, layer)) !== 'folder');
  if (absent.length) {
    const spaced = folderWithBlanks(layers, absent, reader);
    if (spaced) {
      const advice = 'Blanks separate its entries. Rename the folder, or name a symbolic link to it.';
      throw new MetadataError(
        `BBLAYERS cannot hold ${spaced}, because of the space in it`,
        placeOf(outer, 'BBLAYERS', absent[0]),
        advice,
      );
    }
    const complain = (layer: string): MetadataError =>
      new MetadataError(`BBLAYERS names ${layer}, which is no folder`, placeOf(outer, 'BBLAYERS', layer));
    throw new ErrorList(absent.map(complain));
  }

  // Only what the layers themselves set has its ${LAYERDIR} frozen, hence the copy.
  const store = outer.copy();
  const suits = new Map<string, string[]>();
  let series: string[] = [];
  const setIn = (variable: string): string[] => sorted(new Set(words(store.text(variable))));
  const noteClaims = (): string[] =>
    words(store.text('BBFILE_COLLECTIONS')).filter((collection) => {
      const claim = setIn(`LAYERSERIES_COMPAT_${collection}`);
      return claim.length > 0 && suits.set(collection, claim);
    });
  // The series are hidden until the end, so that no layer can copy its claim of compatibility from another.
  const hides = store.release.hiddenLayerSeries;
  for (const layer of layers.map((path) => path.replace(/(?<=[^/])\/+$/, ''))) {
    store.set('LAYERDIR', layer);
    store.set('LAYERDIR_RE', escapePython(layer));
    reader.readConfiguration(store, joinPath(layer, 'conf/layer.conf'));
    freezeReferences(store, 'LAYERDIR');
    freezeReferences(store, 'LAYERDIR_RE');
    if (hides) for (const collection of noteClaims()) store.delete(`LAYERSERIES_COMPAT_${collection}`);
    if (series.length) continue;
    series = setIn('LAYERSERIES_CORENAMES');
    if (series.length === 0) continue;
    if (hides) store.delete('LAYERSERIES_CORENAMES');
    const collections = words(store.text('BBFILE_COLLECTIONS'));
    onCore(store, { folder: joinPath(reader.files.cwd, layer), series, collections });
  }
  store.delete('LAYERDIR_RE');
  store.delete('LAYERDIR');
  if (hides) for (const [collection, claim] of suits) store.set(`LAYERSERIES_COMPAT_${collection}`, claim.join(' '));
  else noteClaims();
  const collections = words(store.text('BBFILE_COLLECTIONS'));
  addDynamicFiles(store, collections);
  checkSeries(store, collections, hides ? series : setIn('LAYERSERIES_CORENAMES'), suits);
  if (hides) store.set('LAYERSERIES_CORENAMES', series.join(' '));
  return store;
}
