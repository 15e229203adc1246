/** Which revision of a repository a recipe asks for. */
import type { Variables } from '../data/variables.js';
import { fetchError } from './failure.js';
import { isGit, type Recipe, type Revisions, type Source } from './source.js';

/** A recipe that follows a moving revision is parsed on every run, unless revisions are kept. */
export function markFloating(vars: Variables): void {
  if (vars.text('BB_SRCREV_POLICY') !== 'cache') vars.set('BB_DONT_CACHE', '1');
}

function candidates(name: string, vars: Variables): string[] {
  const pn = vars.text('PN');
  const plain = name ? [`SRCREV_${name}`, 'SRCREV'] : ['SRCREV'];
  return plain.flatMap((variable) => (pn ? [`${variable}:pn-${pn}`, variable] : [variable]));
}

function declaredRevision(name: string, vars: Variables): string | undefined {
  for (const variable of candidates(name, vars)) {
    const value = vars.text(variable);
    if (value && value !== 'INVALID') return value;
  }
  return undefined;
}

export function wantedRevision(source: Source, name: string, recipe: Recipe): string {
  const { vars } = recipe;
  const { rev, tag } = source.parm;
  const declared = declaredRevision(name, vars);
  const { tagsChecked } = vars.release;
  const tagIsRevision = tag !== undefined && (declared === undefined || !tagsChecked);
  if (rev !== undefined && tag !== undefined && !tagsChecked) {
    throw fetchError('Give either ;rev= or ;tag=, not both', source.url);
  }
  const inUrl = rev ?? (tagIsRevision ? tag : undefined);
  if (inUrl !== undefined) {
    if (declared === undefined || declared === inUrl) return inUrl;
    throw fetchError(`SRCREV says ${declared} but the URL says ${inUrl}. Keep one of them.`, source.url);
  }
  if (declared === undefined) {
    throw fetchError(`No revision is set. Add ;rev= or set one of ${candidates(name, vars).join(', ')}`, source.url);
  }
  if (declared !== 'AUTOINC') return declared;
  vars.set('__BBAUTOREV_ACTED_UPON', true);
  return recipe.latestRevision(source, name);
}

export function wantedRevisions(source: Source, recipe: Recipe): Revisions {
  const pairs = source.names.map((name) => [name, wantedRevision(source, name, recipe)] as const);
  return { revision: pairs[0]?.[1] ?? '', revisions: Object.fromEntries(pairs) };
}

/** Names the question "what is the newest revision?", for keeping its answer. */
export function revisionKey(source: Source, name: string): string {
  const place = `${source.host}${source.path}`;
  if (isGit(source)) return `git ${place} ${source.unresolvedrevs[name] ?? source.unresolvedrev}`;
  return `${source.kind} ${place} ${source.parm.module ?? ''}`;
}
