/**
 * Frames to and from Python, read and written without the event loop, because an expansion that needs Python cannot
 * wait for a callback.
 */
import { readSync, writeSync } from 'node:fs';
import type { Line } from './line.js';
import { decode, Encoder } from './marshal.js';
import type { Wire } from './operation.js';

const USUAL_SIZE = 1 << 16;
const encoder = new Encoder();

export class PythonGone extends Error {
  constructor() {
    super('the Python process ended unexpectedly');
  }
}

export class Channel {
  private buffer = Buffer.allocUnsafe(USUAL_SIZE);
  private start = 0;
  private end = 0;
  private isBlocking = false;
  isPeerGone = false;

  constructor(private readonly line: Line) {}

  push(data: Buffer): void {
    this.makeRoom(data.length);
    this.end += data.copy(this.buffer, this.end);
  }

  hasFrame(): boolean {
    return this.end - this.start >= 4 && this.end - this.start - 4 >= this.buffer.readUInt32LE(this.start);
  }

  receive(): Wire {
    while (!this.hasFrame()) {
      this.makeRoom(1024);
      this.block(true);
      const size = this.attempt(() =>
        readSync(this.line.input, this.buffer, this.end, this.buffer.length - this.end, null),
      );
      if (size === 0) throw this.gone();
      this.end += size;
    }
    const value = decode(this.buffer, this.start + 4);
    this.start += 4 + this.buffer.readUInt32LE(this.start);
    if (this.start === this.end) this.start = this.end = 0;
    return value;
  }

  send(value: Wire): void {
    const frame = encoder.frame(value);
    for (let sent = 0; sent < frame.length;) {
      sent += this.attempt(() => writeSync(this.line.output, frame, sent, frame.length - sent));
    }
  }

  /** The event loop must not find the socket blocking. */
  block(blocking: boolean): void {
    if (blocking === this.isBlocking || this.line.isClosed) return;
    this.line.setBlocking((this.isBlocking = blocking));
  }

  close(): void {
    this.line.close();
  }

  private gone(): PythonGone {
    this.isPeerGone = true;
    return new PythonGone();
  }

  private attempt(transfer: () => number): number {
    for (;;) {
      if (this.line.isClosed) throw new PythonGone();
      try {
        return transfer();
      } catch (error) {
        const { code } = error as NodeJS.ErrnoException;
        if (code === 'EAGAIN') this.block(true);
        else if (code === 'EPIPE' || code === 'ECONNRESET') throw this.gone();
        else if (code !== 'EINTR') throw error;
      }
    }
  }

  private makeRoom(size: number): void {
    if (this.buffer.length - this.end >= size) return;
    const target = Buffer.allocUnsafe(Math.max(USUAL_SIZE, 2 * (this.end - this.start + size)));
    this.end = this.buffer.copy(target, 0, this.start, this.end);
    this.start = 0;
    this.buffer = target;
  }
}
