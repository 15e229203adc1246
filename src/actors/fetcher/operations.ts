/** What bb.fetch2 asks of the thread that owns a datastore. Nothing here is slow; transfers are the service's job. */
import { addDetails, addPlaces, describe, localPathOf, readUrl } from '../../core/sources/describe.js';
import { failed, fetchError } from '../../core/sources/failure.js';
import { checksumEntries, searchFile, type Search } from '../../core/sources/local-files.js';
import { exportedVariables, isAllowed, networkRules, readPolicy } from '../../core/sources/policy.js';
import { requireNetwork, revisionStore } from '../../core/sources/policy.js';
import { localSearches, recipeRevisions, type NamedRevision } from '../../core/sources/recipe-sources.js';
import type { Basics, BuiltInKind, Recipe, Source } from '../../core/sources/source.js';
import { markFloating, revisionKey, wantedRevision } from '../../core/sources/wanted-revision.js';
import { fileNameOf } from '../../core/text/paths.js';
import { Level } from '../../core/log.js';
import { Raise, type Caller, type Operation, type Wire } from '../python/operation.js';

const callbacks = 'bb.fetch2.callbacks';

interface Asking extends Recipe {
  python(name: string, ...args: Wire[]): Wire;
  store: Caller['store'];
}

/** An operation whose first argument is a datastore, and whose failures are those of bb.fetch2. */
function operation<Args extends unknown[]>(run: (recipe: Asking, ...args: Args) => Wire | void): Operation {
  return (caller: Caller, handle: Wire, ...args: unknown[]) => {
    const python = (name: string, ...rest: Wire[]) => caller.python(`${callbacks}.${name}`, handle, ...rest);
    const recipe: Asking = {
      vars: caller.store(handle),
      files: caller.files,
      log: (level, text) => caller.log(level, text),
      latestRevision: (source, name) => python('latest_revision', source, name) as string,
      perforceServer: (source) => python('perforce_server', source) as string,
      store: (other) => caller.store(other),
      python,
    };
    try {
      return run(recipe, ...(args as Args));
    } catch (error) {
      throw failed(error) ? new Raise(`bb.fetch2.${error.failure.type}`, error.failure.args) : error;
    }
  };
}

/** The name of the method that gives a revision, and whether a layer's methods come before the built-in ones. */
type How = [method: string, takenOver: boolean];

function revisions(recipe: Asking, [method, takenOver]: How) {
  return recipeRevisions(recipe, {
    always: takenOver || method !== 'sortable_revision',
    answer: (url) => (recipe.python('revisions_of', url, method) as NamedRevision[] | null) ?? undefined,
  });
}

function checksumFileList(recipe: Asking, takenOver: boolean): string {
  const answer = (url: string) => (recipe.python('search_of', url) as Search | null) ?? undefined;
  const searches = localSearches(recipe, { always: takenOver, answer });
  const missing = searches.filter(([, { found }]) => !found);
  const isFatal = missing.length > 0 && recipe.vars.release.missingLocalFileRefused;
  for (const [url, { tried }] of missing) {
    const places = tried.map((path) => `\n  ${path}`).join('');
    // oe-selftest looks for the first sentence.
    const entry = `${recipe.vars.text('PN')} SRC_URI entry ${fileNameOf(tried.at(-1) ?? url)}`;
    const text = `Unable to get checksum for ${entry}: file could not be found. ${url} is in none of:${places}`;
    recipe.log(isFatal ? Level.error : Level.warn, text);
  }
  if (isFatal) throw new Raise('bb.BBHandledException', []);
  return searches.flatMap(([, search]) => checksumEntries(search)).join(' ');
}

function environment({ vars, store }: Asking, names: string[], original: Wire) {
  return exportedVariables(names, vars, original === null || original === undefined ? undefined : store(original));
}

export const sourceOperations: Record<string, Operation> = {
  'sources.hashValue': operation((recipe, ...how: How) => revisions(recipe, how).revisions.join(' ')),
  'sources.packageVersion': operation((recipe, ...how: How) => revisions(recipe, how).version),
  'sources.srcrev': operation((recipe, ...how: How) => {
    const { version } = revisions(recipe, how);
    if (!version) throw fetchError('A revision is asked for, but SRC_URI lists no repository');
    return version;
  }),
  'sources.autorev': operation(({ vars }) => {
    markFloating(vars);
    vars.set('__BBAUTOREV_SEEN', true);
    return 'AUTOINC';
  }),
  'sources.markFloating': operation(({ vars }) => markFloating(vars)),
  'sources.checksumFileList': operation(checksumFileList),

  'sources.describe': operation((recipe, urls: string[]) => urls.map((url) => describe(url, recipe))),
  'sources.readUrl': operation((recipe, url: string) => readUrl(url, recipe)),
  'sources.addDetails': operation((recipe, kind: BuiltInKind, basics: Basics) => addDetails(kind, basics, recipe)),
  'sources.addPlaces': operation(({ vars }, basics: Basics, localpath: string | null) => {
    addPlaces(basics, localpath, vars);
    return basics;
  }),
  'sources.localPath': operation((recipe, source: Source) => localPathOf(source, recipe)),
  'sources.search': operation(({ vars, files }, path: string) => searchFile(path, vars, files).tried),
  'sources.wantedRevision': operation((recipe, source: Source, name: string) => wantedRevision(source, name, recipe)),
  'sources.revisionKey': operation((_, source: Source, name: string) => revisionKey(source, name)),
  'sources.revisionStore': operation(({ vars }) => revisionStore(vars)),

  'sources.environment': operation(environment),
  'sources.policy': operation((recipe, names: string[], original: Wire) => {
    return readPolicy(recipe.vars, environment(recipe, names, original));
  }),
  'sources.isAllowed': operation(({ vars }, url: string) => isAllowed(url, networkRules(vars))),
  'sources.requireNetwork': operation(({ vars }, url: string, purpose: string) => {
    requireNetwork(url, purpose, networkRules(vars));
  }),
};
