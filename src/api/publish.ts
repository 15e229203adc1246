/** Copies the engine's data into the public types field by field, so that nothing becomes a promise by accident. */
import type { Setting as EngineSetting } from '../core/layers/settings.js';
import { versionOf } from '../core/providers/choice.js';
import { parseRecipeId } from '../core/recipe/id.js';
import type { Summary } from '../core/recipe/summary.js';
import type { EngineEvent, EventOf } from '../streams/events.js';
import type { BuildEvent } from './types/events.js';
import type { Recipe, Setting } from './types/results.js';

type Type = BuildEvent['type'];
/** The fields that the engine's event has under the same name and with a type that fits. */
type Field<One extends Type> = {
  [Key in keyof EventOf<One> & keyof BuildEvent<One>]: EventOf<One>[Key] extends BuildEvent<One>[Key] ? Key : never;
}[keyof EventOf<One> & keyof BuildEvent<One>];

const FIELDS: { readonly [One in Type]: readonly Field<One>[] } = {
  log: ['level', 'text', 'domain', 'task'],
  'parse-started': ['files', 'cached'],
  'recipe-parsed': ['file', 'mc', 'isCached'],
  'parse-completed': ['counts'],
  progress: ['step', 'done', 'total'],
  'build-started': ['counts'],
  'task-started': ['task', 'isNoexec', 'counts'],
  'task-running': ['task', 'title', 'pid', 'logFile'],
  'task-progress': ['task', 'percent', 'rate'],
  'task-ended': ['task', 'status', 'seconds', 'logFile', 'isExplained', 'counts'],
  'task-withdrawn': ['task', 'counts'],
  'task-skipped': ['task', 'reason', 'counts'],
  'terminal-wanted': ['task', 'message', 'command', 'retries', 'delaySeconds'],
  'build-completed': ['counts', 'isInterrupted', 'criticalPath'],
};

/** Undefined for an event that is the engine's own business. */
export function publicEvent(event: EngineEvent): BuildEvent | undefined {
  const fields = (FIELDS as Partial<Record<string, readonly string[]>>)[event.type];
  if (!fields) return undefined;
  const copy: Record<string, unknown> = { type: event.type, time: Date.now() };
  for (const field of fields) {
    const value = (event as Record<string, unknown>)[field];
    if (value !== undefined) copy[field] = value;
  }
  return copy as BuildEvent;
}

export function publicSetting({ name, value, place }: EngineSetting): Setting {
  return {
    name,
    ...(value !== undefined && { value }),
    ...(place && { place: { file: place.file, line: place.line } }),
  };
}

export function publicRecipe(summary: Summary): Recipe {
  const { id, pn } = summary;
  const { mc, file } = parseRecipeId(id);
  const offer = { id, pn, mc, file, provides: [...summary.provides] };
  if (summary.skipped !== undefined) return { ...offer, skipped: summary.skipped, version: '', depends: [], tasks: [] };
  const tasks = summary.tasks.map(({ name }) => name);
  return { ...offer, version: versionOf(summary), depends: [...summary.depends], tasks };
}
