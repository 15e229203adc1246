/** Reads the base configuration that every recipe starts from, once for each multiconfig. */
import { History } from '../data/history.js';
import type { Host } from '../data/host.js';
import { nameOf } from '../data/name.js';
import { renamedMessage } from '../data/outdated.js';
import { SAW_RENAMED, Store } from '../data/store.js';
import { AlreadyReported, MetadataError } from '../errors.js';
import { Level } from '../log.js';
import { fire, registerHandlers } from '../recipe/events.js';
import { BASE_FILE_LIST, FILE_LIST, type Reader } from '../recipe/reader.js';
import { type Release, RELEASE_VARIABLE, releaseOfSeries } from '../release.js';
import { folderOf } from '../text/paths.js';
import { words } from '../text/words.js';
import { type Finder, unmaskedFiles } from './discovery.js';
import { type Environment, importEnvironment } from './environment.js';
import { findConfFile, readLayers } from './layer-conf.js';
import { placeOf } from './settings.js';

const MOST_REREADS = 20;

export interface ConfigurationRequest {
  readonly environment: Environment;
  /** The files of -r and -R. */
  readonly before: readonly string[];
  readonly after: readonly string[];
  /** Variables that are set before any file is read. */
  readonly presets?: Readonly<Record<string, string>>;
}

export interface ConfigurationHooks {
  onRelease(release: Release): void;
  /** Called before ConfigParsed and again after it, since handlers both use the generator and change its settings. */
  chooseSignatureGenerator(store: Store): void;
  /** When the configuration has syntax errors, it finds the recipes, so that theirs are reported too. */
  readonly finder?: Finder;
}

/** The datastore with the files of -r, bblayers.conf and each layer.conf read. */
function readLayered(
  reader: Reader,
  root: Store,
  request: ConfigurationRequest,
  hooks: ConfigurationHooks,
  mc: string,
): Store {
  const { files } = reader;
  let store = root.copy();
  store.set('BB_CURRENT_MC', mc);
  for (const file of request.before) reader.readConfiguration(store, file);

  const layersFile = findConfFile(files, 'bblayers.conf', store.text('BBPATH'), files.cwd);
  if (layersFile) {
    store.set('TOPDIR', folderOf(folderOf(layersFile)));
    reader.readConfiguration(store, layersFile);
    store = readLayers(reader, store, (layered, series) => {
      const release = releaseOfSeries(series);
      layered.set(RELEASE_VARIABLE, release);
      if (release === '2.8' && !mc) layered.set('BB_CURRENT_MC', 'default');
      hooks.onRelease(release);
    });
  }
  if (!store.text('BBPATH')) {
    if (layersFile) throw new MetadataError(`neither ${layersFile} nor a layer sets BBPATH`);
    const advice = 'Run the command in a build directory, or set BBPATH to one.';
    throw new MetadataError(
      `there is no conf/bblayers.conf in or above ${files.cwd}, and BBPATH is not set`,
      undefined,
      advice,
    );
  }
  if (!store.text('TOPDIR')) store.set('TOPDIR', files.cwd);
  if (!store.text('BB_CACHEDIR')) store.set('BB_CACHEDIR', '${TOPDIR}/cache');
  return store;
}

function readOne(
  reader: Reader,
  root: Store,
  request: ConfigurationRequest,
  hooks: ConfigurationHooks,
  mc: string,
): Store {
  let store = root;
  const readFiles = (): void => {
    store = readLayered(reader, root, request, hooks, mc);
    for (const file of ['conf/bitbake.conf', ...request.after]) reader.readConfiguration(store, file);
    for (const name of ['base', ...words(store.text('INHERIT'))]) {
      reader.inherit(store, name, placeOf(store, 'INHERIT', name) ?? { file: 'INHERIT', line: 0 });
    }
  };
  reader.gatheringSyntaxErrors(readFiles, () => (hooks.finder ? unmaskedFiles(store, hooks.finder) : []));
  registerHandlers(store);
  store.set('BBINCLUDED', reader.includedFiles(store));
  return store;
}

/** Catches the variables that were set before BB_RENAMED_VARIABLES named them. */
function refuseRenamed(store: Store): void {
  const used = [...store.renamed].filter(
    ([name]) => store.raw(nameOf(name)) !== null || store.conditionalsOf(nameOf(name)),
  );
  for (const [name, replacement] of used) {
    const place = placeOf(store, name);
    store.host.log(
      Level.errorOnce,
      (place ? `${place.file}:${place.line}: ` : '') + renamedMessage(name, name, replacement),
    );
  }
  if (used.length || store.raw(nameOf(SAW_RENAMED))) throw new AlreadyReported();
}

/** The datastores by multiconfig name; '' is the default one. */
export function readConfiguration(
  host: Host,
  reader: Reader,
  request: ConfigurationRequest,
  hooks: ConfigurationHooks,
): Map<string, Store> {
  const root = new Store(host);
  root.history = new History();
  importEnvironment(host, root, request.environment);
  root.set('__bbclasstype', 'global');
  for (const [name, value] of Object.entries(request.presets ?? {})) root.set(name, value);

  let main;
  for (let rereads = 0; ; rereads++) {
    if (rereads > MOST_REREADS) {
      throw new MetadataError(`a ConfigParsed handler still sets BB_INVALIDCONF after ${MOST_REREADS} rereads`);
    }
    main = readOne(reader, root, request, hooks, '');
    if (rereads === 0) hooks.chooseSignatureGenerator(main);
    fire(main, 'bb.event.ConfigParsed');
    if (main.raw(nameOf('BB_INVALIDCONF')) !== true) break;
  }
  hooks.chooseSignatureGenerator(main);

  const stores = new Map([['', main]]);
  for (const mc of words(main.text('BBMULTICONFIG'))) {
    if (/^\d/.test(mc)) {
      throw new MetadataError(`the multiconfig name ${mc} starts with a digit`, placeOf(main, 'BBMULTICONFIG', mc));
    }
    const store = readOne(reader, root, request, hooks, mc);
    fire(store, 'bb.event.ConfigParsed');
    stores.set(mc, store);
  }
  if (stores.size > 1) fire(main, 'bb.event.MultiConfigParsed', [...stores]);
  refuseRenamed(main);
  for (const store of stores.values()) {
    store.rename(nameOf(FILE_LIST), nameOf(BASE_FILE_LIST));
    store.set('__bbclasstype', 'recipe');
    store.conditionals.settle();
  }
  return stores;
}
