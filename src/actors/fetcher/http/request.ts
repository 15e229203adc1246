/** One HTTP request, with its redirects, logins and retries. */
import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Level } from '../../../core/log.js';
import { failed, fetchError, malformedUrl } from '../../../core/sources/failure.js';
import { cut, percentEncoded } from '../../../core/sources/url.js';
import { netrcLogin, type Login } from '../../netrc.js';
import type { Job } from '../job.js';
import { basicAuthorization, send } from './connections.js';

export interface Target {
  url: string;
  login?: Login;
}

export const mostRedirects = 20;
const mostTries = 3;
const passingStatuses = new Set([408, 429, 500, 502, 503, 504]);
const passingCodes = new Set(['ECONNRESET', 'ETIMEDOUT', 'EPIPE', 'EAI_AGAIN', 'ECONNABORTED']);

/** Some hosts give a page for people, in place of the file, to a client that they do not know. */
const usualHeaders = { 'User-Agent': 'Convect (like Wget)', Accept: '*/*', 'Accept-Encoding': 'identity' };

/** A failure that may not happen again. */
export class Hiccup extends Error {
  constructor(
    message: string,
    readonly retryAfter = 0,
  ) {
    super(message);
  }
}

/** The server sent us to a scheme that another program must fetch. */
export class Detour extends Error {
  constructor(readonly url: string) {
    super(`it redirects to ${url}`);
  }
}

export function parsed(text: string, base?: URL): URL {
  if (!URL.canParse(text, base?.href)) throw malformedUrl(text, 'its host or port cannot be read');
  return new URL(text, base);
}

/** A login goes to the server that it was written for, which may move from HTTP to HTTPS but not back. */
export function sharesLogin(first: URL, next: URL): boolean {
  return first.host === next.host && (first.protocol === next.protocol || next.protocol === 'https:');
}

function pathAsWritten(url: string): string {
  const path = cut(url, '#')[0].replace(/^[^:]*:\/\/[^/?]*\/?/, '/');
  return path.replace(/[^\x21-\x7e]+|["<>\\^`{|}]|%(?![\da-f]{2})/gi, percentEncoded);
}

/** Lets go of a response, keeping its connection if little is left to read. */
export function discard(response: IncomingMessage): void {
  let left = 1 << 16;
  response.on('data', (chunk: Buffer) => (left -= chunk.length) < 0 && response.destroy());
}

function storedLogin({ env }: Job, { hostname }: URL): Login | undefined {
  try {
    return env.HOME ? netrcLogin(join(env.HOME, '.netrc'), hostname) : undefined;
  } catch {
    return undefined;
  }
}

/** Resolves with the response that ends the redirects, whatever its status. */
export async function request(job: Job, target: Target, method: 'GET' | 'HEAD', extra: OutgoingHttpHeaders = {}) {
  const first = parsed(target.url);
  const cookies = new Map<string, string[]>();
  let [url, path] = [first, pathAsWritten(target.url)];
  // As in BitBake, a download offers a login from .netrc only when asked for one, and a check offers it at once.
  let login = target.login ?? (method === 'HEAD' ? storedLogin(job, url) : undefined);
  for (let hops = 0; hops <= mostRedirects; hops++) {
    job.requireNetwork(url.href, 'a download');
    const headers: OutgoingHttpHeaders = { ...usualHeaders, ...extra };
    if (login) headers.Authorization = basicAuthorization(login.username, login.password);
    if (cookies.has(url.origin)) headers.Cookie = cookies.get(url.origin)?.join('; ');
    const response = await send(job, { url, path, method, headers });
    const { statusCode: status = 0, headers: { location, 'set-cookie': given = [] } } = response;
    if (given.length > 0) cookies.set(url.origin, given.map((cookie) => cut(cookie, ';')[0]));

    if (status === 401 && !login && (login = storedLogin(job, url))) {
      discard(response);
      continue;
    }
    if (![301, 302, 303, 307, 308].includes(status) || !location) return Object.assign(response, { url: url.href });
    discard(response);
    // Node reads a header as Latin-1, so each character is one byte of what the server wrote.
    const next = parsed(location.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`), url);
    if (/^ftps?:$/.test(next.protocol)) throw new Detour(next.href);
    if (!/^https?:$/.test(next.protocol)) throw fetchError(`it redirects to ${next.href}, which is not a download`);
    if (!sharesLogin(url, next)) login = sharesLogin(first, next) ? target.login : undefined;
    [url, path] = [next, next.pathname + next.search];
  }
  throw fetchError(`it redirects more than ${mostRedirects} times`);
}

/** The failure that an unwanted status stands for. */
export function refusal(response: IncomingMessage): Error {
  discard(response);
  const message = `the server answered ${response.statusCode} ${response.statusMessage}`.trim();
  if (!passingStatuses.has(response.statusCode ?? 0)) return fetchError(message);
  return new Hiccup(message, Math.min(Number(response.headers['retry-after']) || 0, 30) * 1000);
}

function explained(error: NodeJS.ErrnoException): string {
  if (error instanceof AggregateError) return error.errors.map(explained).join(', ');
  if (error.code === 'ECONNRESET') return 'the connection was cut';
  const aboutTrust = /CERT|SELF_SIGNED|UNABLE_TO_VERIFY/.test(error.code ?? '');
  return aboutTrust ? `its certificate is not trusted: ${error.message} (see BB_CHECK_SSL_CERTS)` : error.message;
}

/** Tries again, after growing pauses, for as long as each few tries get further than the ones before. */
export async function persisting<T>(job: Job, url: string, work: () => Promise<T>, reached = () => 0): Promise<T> {
  for (let tries = 1, furthest = reached(); ; tries++) {
    try {
      return await work();
    } catch (caught) {
      const error = caught as NodeJS.ErrnoException;
      if (job.signal.aborted || failed(caught) || caught instanceof Detour) throw caught;
      if (reached() > furthest) [tries, furthest] = [1, reached()];
      const passing = error instanceof Hiccup || passingCodes.has(error.code ?? '');
      if (!passing || tries >= mostTries) throw fetchError(explained(error), url);
      job.log(Level.debug, job.masked(`Trying ${url} again: ${explained(error)}`));
      const pause = Math.max(100 * 4 ** (tries - 1), error instanceof Hiccup ? error.retryAfter : 0);
      await sleep(pause, undefined, { signal: job.signal });
    }
  }
}

export function readAll(job: Job, target: Target): Promise<Buffer> {
  return persisting(job, target.url, async () => {
    const response = await request(job, target, 'GET');
    if (response.statusCode !== 200) throw refusal(response);
    return Buffer.concat(await response.toArray());
  });
}

/** Fails unless the URL exists. */
export function confirm(job: Job, target: Target): Promise<void> {
  return persisting(job, target.url, async () => {
    let response = await request(job, target, 'HEAD');
    // Some servers refuse HEAD, and signed links to S3 do so with 403.
    if ([403, 405, 501].includes(response.statusCode ?? 0)) {
      discard(response);
      response = await request(job, target, 'GET');
    }
    if ((response.statusCode ?? 0) >= 300) throw refusal(response);
    discard(response);
  });
}
