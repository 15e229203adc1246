/** What a recipe's SRC_URI as a whole gives to its version and its task hashes. */
import { words } from '../text/words.js';
import { addDetails, kindOf, readUrl } from './describe.js';
import { fetchError } from './failure.js';
import { searchFile, type Search } from './local-files.js';
import { isGit, type Recipe, type Source } from './source.js';

/** A revision is `unordered` when it says nothing about which of two is newer, as with a commit's hash. */
export type NamedRevision = { name: string; unordered: boolean; revision: string };

/** Undefined for a source that is not a repository. */
function revisionsOf(source: Source): NamedRevision[] | undefined {
  if (source.kind === 'ccrc') return [{ name: source.name, unordered: false, revision: source.identifier }];
  if (source.kind === 'osc' || !('revisions' in source)) return undefined;
  const unordered = isGit(source) || source.kind === 'hg';
  return source.names.map((name) => ({ name, unordered, revision: source.revisions[name] ?? source.revision }));
}

/** Answers for the URLs that no built-in scheme takes. */
export interface Elsewhere<T> {
  /** Whether it answers for all the others too. */
  always: boolean;
  answer(url: string): T | undefined;
}

function collect(recipe: Recipe, elsewhere: Elsewhere<NamedRevision[]>): Map<string, NamedRevision[]> {
  const repositories = new Map<string, NamedRevision[]>();
  for (const url of new Set(words(recipe.vars.text('SRC_URI')))) {
    const basics = readUrl(url, recipe);
    const kind = elsewhere.always ? undefined : kindOf(basics);
    const revisions = kind ? revisionsOf(addDetails(kind, basics, recipe)) : elsewhere.answer(url);
    if (revisions) repositories.set(url, revisions);
  }
  return repositories;
}

function versionOf(repositories: Map<string, NamedRevision[]>, { vars }: Recipe): string {
  const all = [...repositories.values()].flat();
  const prefix = all.some(({ unordered }) => unordered) ? 'AUTOINC+' : '';
  const short = new Map(all.map(({ name, revision }) => [name, revision.slice(0, 10)]));
  if (all.length < 2) return prefix + [...short.values()].join('');
  const format = vars.text('SRCREV_FORMAT');
  if (!format) {
    throw fetchError(`SRCREV_FORMAT must say how to combine the revisions of:\n${[...repositories.keys()].join('\n')}`);
  }
  // In one pass and longest first, because a name may be part of another name or of a revision.
  const names = [...short.keys()].sort((a, b) => b.length - a.length).map((name) => name.replace(/\W/g, '\\$&'));
  return prefix + format.replace(new RegExp(names.join('|'), 'g'), (name) => short.get(name) ?? name);
}

export function recipeRevisions(recipe: Recipe, elsewhere: Elsewhere<NamedRevision[]>) {
  const { vars } = recipe;
  vars.set('__BBSRCREV_SEEN', '1');
  if (vars.text('__BBINSRCREV')) {
    throw fetchError('The revisions depend on themselves. SRC_URI probably uses a PV that contains them.');
  }
  vars.set('__BBINSRCREV', '1');
  try {
    const repositories = collect(recipe, elsewhere);
    const revisions = [...repositories.values()].flat().map(({ revision }) => revision);
    return { version: versionOf(repositories, recipe), revisions };
  } finally {
    vars.delete('__BBINSRCREV');
  }
}

/** The search for each file:// entry, in order. */
export function localSearches(recipe: Recipe, elsewhere: Elsewhere<Search>): [string, Search][] {
  return words(recipe.vars.text('SRC_URI')).flatMap((url): [string, Search][] => {
    const basics = readUrl(url, recipe);
    const kind = elsewhere.always ? undefined : kindOf(basics);
    if (kind && kind !== 'local') return [];
    const { vars, files } = recipe;
    const search = kind ? searchFile(addDetails(kind, basics, recipe).path, vars, files) : elsewhere.answer(url);
    return search ? [[url, search]] : [];
  });
}
