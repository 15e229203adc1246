/** Which failures of a server may pass, and how long to keep trying. */
import { setTimeout as sleep } from 'node:timers/promises';
import { Level } from '../../../core/log.js';
import { failed, fetchError } from '../../../core/sources/failure.js';
import type { Job } from '../job.js';

const mostTries = 3;
const passingStatuses = new Set([408, 429, 500, 502, 503, 504]);
const passingCodes = new Set(['ECONNRESET', 'ETIMEDOUT', 'EPIPE', 'EAI_AGAIN', 'ECONNABORTED']);

/** A failure that may not happen again. */
export class Hiccup extends Error {
  constructor(
    message: string,
    readonly retryAfter = 0,
  ) {
    super(message);
  }
}

/** The failure that an unwanted status stands for. */
export function refusal(status: number, phrase = '', retryAfter = ''): Error {
  const message = `the server answered ${status} ${phrase}`.trim();
  if (!passingStatuses.has(status)) return fetchError(message);
  return new Hiccup(message, Math.min(Number(retryAfter) || 0, 30) * 1000);
}

export const cutConnection = 'the connection was cut';
export const distrust = (why: string) => `its certificate is not trusted: ${why} (see BB_CHECK_SSL_CERTS)`;

export function explained(error: NodeJS.ErrnoException): string {
  if (error instanceof AggregateError) return error.errors.map(explained).join(', ');
  if (error.code === 'ECONNRESET') return cutConnection;
  return /CERT|SELF_SIGNED|UNABLE_TO_VERIFY/.test(error.code ?? '') ? distrust(error.message) : error.message;
}

/** Tries again, after growing pauses, for as long as each few tries get further than the ones before. */
export async function persisting<T>(job: Job, url: string, work: () => Promise<T>, reached = () => 0): Promise<T> {
  for (let tries = 1, furthest = reached(); ; tries++) {
    try {
      return await work();
    } catch (caught) {
      const error = caught as NodeJS.ErrnoException;
      if (job.signal.aborted || failed(caught)) throw caught;
      if (reached() > furthest) [tries, furthest] = [1, reached()];
      const passing = error instanceof Hiccup || passingCodes.has(error.code ?? '');
      if (!passing || tries >= mostTries) throw fetchError(explained(error), url);
      job.log(Level.debug, job.masked(`Trying ${url} again: ${explained(error)}`));
      const pause = Math.max(100 * 4 ** (tries - 1), error instanceof Hiccup ? error.retryAfter : 0);
      await sleep(pause, undefined, { signal: job.signal });
    }
  }
}
