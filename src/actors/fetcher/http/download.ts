/** Streaming a response into a file, hashing it on the way and carrying on where a cut connection left off. */
import { constants } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import type { IncomingMessage } from 'node:http';
import type { Digests } from '../../../core/sources/done-stamp.js';
import type { Algorithm } from '../../../core/sources/source.js';
import { Digester } from '../checksums.js';
import type { Job } from '../job.js';
import type { Transfer } from '../meter.js';
import { discard, Hiccup, persisting, refusal, request, type Target } from './request.js';

class Download {
  size = 0;
  digester: Digester;
  modified?: Date;
  /** What identifies the version of the file that we have a part of. */
  private validator?: string;

  constructor(
    private readonly job: Job,
    private readonly file: FileHandle,
    private readonly wanted: Algorithm[],
    private readonly transfer: Transfer,
  ) {
    this.digester = new Digester(wanted);
  }

  async restart(): Promise<void> {
    if (this.size > 0) await this.file.truncate(0);
    this.size = 0;
    this.digester = new Digester(this.wanted);
  }

  /** Without a checksum, only the server's word says that the rest belongs to the same file as the start. */
  async proceed(target: Target, checksummed: boolean): Promise<void> {
    if (!checksummed && !this.validator) await this.restart();
    const range = { Range: `bytes=${this.size}-`, ...(this.validator && { 'If-Range': this.validator }) };
    const response = await request(this.job, target, 'GET', this.size > 0 ? range : {});
    const [, start, whole] = /^bytes (\d+)-\d+\/(\d+|\*)$/.exec(response.headers['content-range'] ?? '') ?? [];
    if (response.statusCode === 206 && Number(start) === this.size) return this.receive(response, Number(whole));
    if (this.size > 0 && (response.statusCode === 206 || response.statusCode === 416)) {
      discard(response);
      await this.restart();
      return this.proceed(target, checksummed);
    }
    if (response.statusCode !== 200 && response.statusCode !== 203) throw refusal(response);
    await this.restart();
    return this.receive(response, Number(response.headers['content-length']));
  }

  /** `whole` is NaN when the server does not say how long the file is. */
  private async receive(response: IncomingMessage, whole: number): Promise<void> {
    const { etag, 'last-modified': modified } = response.headers;
    this.validator = etag?.startsWith('"') ? etag : modified;
    if (modified && Date.parse(modified)) this.modified = new Date(modified);
    for await (const chunk of response as AsyncIterable<Buffer>) {
      await this.file.appendFile(chunk);
      this.digester.update(chunk);
      this.size += chunk.length;
      this.transfer.bytes += chunk.length;
      this.transfer.fraction = this.size / whole || 0;
    }
    if (this.size < whole) throw new Hiccup(`only ${this.size} of ${whole} bytes arrived`);
  }
}

/**
 * Completes the file at `path`, which may hold a first part already. That part is used only if `checksummed`, which
 * promises that the caller will check the whole.
 */
export async function download(job: Job, target: Target, path: string, wanted: Algorithm[], checksummed: boolean) {
  const { O_CREAT, O_APPEND, O_WRONLY, O_NOFOLLOW } = constants;
  const file = await open(path, O_CREAT | O_APPEND | O_WRONLY | O_NOFOLLOW);
  try {
    return await job.meter.measure(async (transfer): Promise<Digests> => {
      const state = new Download(job, file, wanted, transfer);
      state.size = job.disk.stat(path)?.size ?? 0;
      if (state.size === 0) job.disk.permit(path);
      else if (checksummed) await state.digester.read(path);
      await persisting(job, target.url, () => state.proceed(target, checksummed), () => state.size);
      // The server's date, as wget leaves it: a copied file's date can become SOURCE_DATE_EPOCH.
      if (state.modified) await file.utimes(new Date(), state.modified);
      return state.digester.digests();
    });
  } finally {
    await file.close();
  }
}
