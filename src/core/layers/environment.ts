/** Which of the caller's environment variables reach the datastore. */
import type { Host } from '../data/host.js';
import { nameOf } from '../data/name.js';
import { RENAMED_BY_THE_ENGINE, renamedMessage } from '../data/outdated.js';
import { Store } from '../data/store.js';
import { ErrorList, MetadataError } from '../errors.js';
import { words } from '../text/words.js';

export type Environment = Readonly<Record<string, string>>;

const EXPORTED = ['BBSERVER', 'BB_TASKHASH', 'HOME', 'LC_ALL', 'LOGNAME', 'PATH', 'PWD', 'SHELL', 'USER'];
const ORIGIN = { file: 'the environment', line: 0, op: 'from env' };

export function approvedPart(environment: Environment): Record<string, string> {
  if ('BB_PRESERVE_ENV' in environment) return { ...environment };
  const { BB_ENV_PASSTHROUGH: replacement, BB_ENV_PASSTHROUGH_ADDITIONS: additions } = environment;
  const approved = new Set([
    ...(replacement === undefined ? [...EXPORTED, 'BBPATH'] : words(replacement)),
    ...words(additions),
    'BB_ENV_PASSTHROUGH',
    'BB_ENV_PASSTHROUGH_ADDITIONS',
  ]);
  return Object.fromEntries(Object.entries(environment).filter(([name]) => approved.has(name)));
}

export function importEnvironment(host: Host, store: Store, environment: Environment): void {
  const outdated = [...RENAMED_BY_THE_ENGINE].filter(([name]) => name in environment);
  if (outdated.length) {
    const messages = outdated.map(([name, replacement]) => renamedMessage(name, name, replacement));
    throw new ErrorList(messages.map((text) => new MetadataError(`${text}, and is set in the environment`)));
  }
  const original = new Store(host);
  for (const [text, value] of Object.entries(environment)) {
    const name = nameOf(text);
    // Such a name was never meant for BitBake, and is no reason to refuse the build.
    if (!name.shape.hasOldSyntax) original.assign(name, value);
  }
  for (const [name, value] of Object.entries(approvedPart(environment))) {
    store.set(name, value, ORIGIN);
    if (EXPORTED.includes(name)) store.setFlag(nameOf(name), 'export', true, { ...ORIGIN, op: 'auto env export' });
  }
  store.set('BB_ORIGENV', original);
}
