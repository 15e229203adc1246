import { readFileSync } from 'node:fs';

export interface Login {
  username: string;
  password: string;
}

function words(text: string): string[] {
  const entries = text.replace(/^[ \t]*macdef\b.*(\n.+)*/gm, '').replace(/^[ \t]*#.*/gm, '');
  return [...entries.matchAll(/"((?:[^"\\]|\\.)*)"|\S+/g)].map(([word, quoted]) =>
    (quoted ?? word).replace(/\\(.)/g, '$1'));
}

/** The login that a .netrc file gives for `machine`, or by default. */
export function netrcLogin(path: string, machine: string): Login | undefined {
  let text: string;
  try {
    text = readFileSync(path, 'utf8');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw error;
  }
  const logins = new Map<string | undefined, Login>();
  let login: Login = { username: '', password: '' };
  const rest = words(text);
  for (let word; (word = rest.shift()) !== undefined; ) {
    const value = word === 'default' ? undefined : (rest.shift() ?? '');
    if (word === 'machine' || word === 'default') logins.set(value, (login = { username: '', password: '' }));
    else if (word === 'login' || word === 'user') login.username = value!;
    else if (word === 'password') login.password = value!;
  }
  return logins.get(machine) ?? logins.get(undefined);
}
