/**
 * The URLs of web servers and proxies, taken apart as wget does it. `new URL` would end a login at a backslash, and
 * would rewrite a query that a signature covers, so it only sees the host and the port.
 */
import { malformedUrl } from './failure.js';
import { cut, unquote } from './url.js';

export interface Login {
  username: string;
  password: string;
}

export interface WebAddress {
  /** The scheme, the host and the port. */
  server: URL;
  /** What stands before the "@", still escaped. */
  userinfo: string;
  /** The path and the query, as written. */
  path: string;
}

export function webAddress(url: string): WebAddress {
  const [, scheme, authority = '', rest = ''] = /^((?:http|ftp)s?):\/\/([^/?#]*)([^#]*)/i.exec(url) ?? [];
  if (!scheme) throw malformedUrl(url, 'it is not the address of a web or FTP server');
  const at = authority.lastIndexOf('@');
  const host = authority.slice(at + 1);
  if (/[\\\s;]/.test(host) || !URL.canParse(`${scheme}://${host}`)) {
    throw malformedUrl(url, 'its host or port cannot be read');
  }
  return {
    server: new URL(`${scheme}://${host}`),
    userinfo: authority.slice(0, Math.max(at, 0)),
    path: rest.startsWith('/') ? rest : `/${rest}`,
  };
}

/** Spelled so that every client finds the same host in it. */
export function webUrl({ server, userinfo, path }: WebAddress): string {
  const login = userinfo.replace(/[@;\\]/g, encodeURIComponent);
  return `${server.protocol}//${login && `${login}@`}${server.host}${path}`;
}

export function loginOf({ userinfo }: WebAddress): Login | undefined {
  const [username, password] = cut(userinfo, ':');
  return username ? { username: unquote(username), password: unquote(password) } : undefined;
}

/** Where a Location header leads. Its dot segments are left for whoever sends the request. */
export function redirectTarget(from: WebAddress, location: string): WebAddress {
  if (/^[a-z][\w+.-]*:/i.test(location)) return webAddress(location);
  if (location.startsWith('//')) return webAddress(from.server.protocol + location);
  const [rest, [path]] = [cut(location, '#')[0], cut(from.path, '?')];
  if (rest === '') return from;
  const base = rest.startsWith('/') ? '' : rest.startsWith('?') ? path : path.slice(0, path.lastIndexOf('/') + 1);
  return { ...from, path: base + rest };
}

/** A login goes to the server that it was written for, which may move from HTTP to HTTPS but not back. */
export function sharesLogin({ server: first }: WebAddress, { server: next }: WebAddress): boolean {
  return first.host === next.host && (first.protocol === next.protocol || next.protocol === 'https:');
}
