/** The event handlers of a datastore. Python is only entered for an event that one of them listens to. */
import type { Handler } from '../data/host.js';
import { nameOf } from '../data/name.js';
import type { Store } from '../data/store.js';
import type { Value } from '../data/value.js';
import { MetadataError } from '../errors.js';
import { words } from '../text/words.js';

export const HANDLER_LIST = '__BBHANDLERS';

/** A class gives each recipe the same handler, and one object for it spares working out its key again. */
const registered = new Map<string, { body: string; handler: Handler }>();
const MOST_REGISTERED = 500;

export function addHandler(store: Store, handler: Handler): void {
  if (!store.handlers.some(({ name }) => name === handler.name)) store.handlers = [...store.handlers, handler];
}

/** Activates what addhandler named. A handler's text is fixed from then on. */
export function registerHandlers(store: Store): void {
  for (const name of store.list(HANDLER_LIST)) {
    if (store.handlers.some((handler) => handler.name === name)) continue;
    const file = store.show(store.rawFlag(nameOf(name), 'filename'));
    if (!file) throw new MetadataError(`addhandler names ${name}, but no such function is defined`);
    const line = Number(store.show(store.rawFlag(nameOf(name), 'lineno')));
    const mask = words(store.flagText(name, 'eventmask'));
    const body = store.rawText(name) ?? '';
    const spelling = `${name} ${line} ${mask.join(' ')}`;
    let known = registered.get(spelling);
    if (known?.body !== body || known.handler.file !== file) {
      const handler = { name, text: `def ${name}(e, d):\n${body}`, file, line, mask: mask.includes('*') ? [] : mask };
      if (registered.size >= MOST_REGISTERED) registered.clear();
      registered.set(spelling, (known = { body, handler }));
    }
    addHandler(store, known.handler);
  }
}

export function handlersOf(store: Store, eventClass: string): Handler[] {
  return store.handlers.filter(({ mask }) => mask.length === 0 || mask.includes(eventClass));
}

export function fire(store: Store, eventClass: string, ...args: Value[]): void {
  const handlers = handlersOf(store, eventClass);
  if (handlers.length) store.host.python.fire(handlers, eventClass, args, store);
}
