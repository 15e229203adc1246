/** PREMIRRORS and MIRRORS: pairs of a pattern and a replacement, applied to each part of a URL separately. */
import { fileNameOf, joinPath } from '../text/paths.js';
import { compilePythonPattern, PatternError, substitute } from '../text/python-pattern.js';
import { words } from '../text/words.js';
import { fetchError } from './failure.js';
import { decodeLoosely, encodeUrl, type Address } from './url.js';

const parts = ['type', 'host', 'path', 'user', 'pswd'] as const;

export interface Mirror {
  /** Its parts are regular expressions, and its parameters are those that the URL must have. */
  pattern: Address;
  replacement: Address;
}

export interface MirrorList {
  mirrors: Mirror[];
  /** A last word that has no partner. */
  leftOver?: string;
}

function mirrorOf(find: string, replace: string): Mirror {
  const wanted = decodeLoosely(find);
  // The scheme must match to its end, or "http" would turn "https" into "files".
  return { pattern: { ...wanted, type: wanted.type.replace(/\$?$/, '$$') }, replacement: decodeLoosely(replace) };
}

export function readMirrors(text: string): MirrorList {
  const entries = words(text.replaceAll('\\n', ' '));
  const mirrors: Mirror[] = [];
  while (entries.length >= 2) mirrors.push(mirrorOf(...(entries.splice(0, 2) as [string, string])));
  return { mirrors, leftOver: entries[0] };
}

/** The words that a replacement may use. They describe the recipe's URL, even in a mirror of a mirror. */
function vocabulary({ type, host, path }: Address): Record<string, string> {
  const MIRRORNAME = host.replaceAll(':', '.') + path.replace(/[/*]/g, '.');
  return { TYPE: type, HOST: host, PATH: path, BASENAME: fileNameOf(path), MIRRORNAME };
}

function filledIn(template: string, original: Address, escaped = (value: string) => value): string {
  return template.replace(/TYPE|HOST|PATH|BASENAME|MIRRORNAME/g, (word) => escaped(vocabulary(original)[word] ?? word));
}

/** An empty replacement drops the whole part, not just what matched. */
function rewritten(text: string, pattern: string, template: string, original: Address): string | undefined {
  try {
    if (!compilePythonPattern(pattern).match(text)) return undefined;
    const replacement = filledIn(template, original, (value) => value.replaceAll('\\', '\\\\'));
    return template && substitute(pattern, replacement, text, 1);
  } catch (error) {
    if (!(error instanceof PatternError)) throw error;
    throw fetchError(`A mirror cannot replace "${pattern}" with "${template}": ${error.message}`);
  }
}

function endingWith(path: string, name: string, nameInUrl: string): string {
  const endsWith = (last: string) => `/${path}`.endsWith(`/${last}`);
  if (nameInUrl && nameInUrl !== name && endsWith(nameInUrl)) return path.slice(0, -nameInUrl.length) + name;
  return endsWith(name) ? path : joinPath(path, name);
}

export interface Rewriting {
  url: string;
  /** The recipe's own URL. */
  original: Address;
  /** The name that the file has in DL_DIR, which is the name that a mirror has it under. Not for repositories. */
  storedName?: string;
  /** What a mirror of another scheme holds in place of a repository. */
  tarball?: string;
}

/** Where the mirror would have the URL, or undefined if its pattern does not match. */
export function mirrorUrl(mirror: Mirror, { url, original, storedName, tarball }: Rewriting): string | undefined {
  const { pattern, replacement } = mirror;
  const from = decodeLoosely(url);
  const to = { ...from };
  for (const part of parts) {
    const template = replacement[part];
    if (template && (part === 'user' || part === 'pswd')) {
      to[part] = template;
      continue;
    }
    const text = rewritten(from[part], pattern[part], template, original);
    if (text === undefined) return undefined;
    to[part] = text;
  }

  const asTarball = tarball !== undefined && from.type !== replacement.type;
  if (!asTarball && Object.entries(pattern.parm).some(([name, value]) => from.parm[name] !== value)) return undefined;
  const name = asTarball ? fileNameOf(tarball) : storedName;
  if (name) to.path = endingWith(to.path, name, fileNameOf(from.path));

  to.parm = asTarball ? {} : { ...from.parm };
  if (to.host !== from.host) for (const credential of ['user', 'pswd']) delete to.parm[credential];
  for (const [key, value = ''] of Object.entries(replacement.parm)) to.parm[key] = filledIn(value, original);
  const result = encodeUrl(to);
  return result === url ? undefined : result;
}
