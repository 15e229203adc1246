/** The commands that a shell function runs. Most recipes share most scripts, so each text is scanned once. */
import { type Name, nameOf } from '../data/name.js';
import type { Value } from '../data/value.js';
import { MetadataError } from '../errors.js';
import { mapped } from '../lists.js';
import type { Release } from '../release.js';
import { commandsIn, ShellSyntaxError } from './shell/commands.js';

const MOST_SCRIPTS = 5000;
const [withQuotes, withoutQuotes] = [new Map<string, readonly Name[]>(), new Map<string, readonly Name[]>()];

export function shellCalls(script: string, release: Release, name: Name, flags: Map<string, Value>): readonly Name[] {
  const known = release.quotedSubstitutions ? withQuotes : withoutQuotes;
  let calls = known.get(script);
  if (calls) return calls;
  try {
    calls = mapped(commandsIn(script, release.quotedSubstitutions), nameOf);
  } catch (error) {
    if (!(error instanceof ShellSyntaxError)) throw error;
    // Prepended and expanded text shifts the lines, so the place is the function's start.
    const place = { file: String(flags.get('filename') ?? name.text), line: Number(flags.get('lineno')) || 0 };
    const failure = new MetadataError(`cannot parse the shell function ${name.text}: ${error.message}`, place);
    failure.notes.push(
      `Line ${error.line} of the expanded function: ${script.split('\n')[error.line - 1]?.trim() ?? ''}`,
    );
    throw failure;
  }
  if (known.size >= MOST_SCRIPTS) known.clear();
  known.set(script, calls);
  return calls;
}
