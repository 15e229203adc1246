/**
 * Frames on a unix socket, read and written without the event loop, because an expansion that needs Python cannot wait
 * for a callback. Node has no public way to block on a socket, so this file alone reaches for the socket's handle.
 */
import { readSync, writeSync } from 'node:fs';
import type { Socket } from 'node:net';
import { decode, Encoder } from './marshal.js';
import type { Wire } from './operation.js';

interface Handle {
  readonly fd: number;
  setBlocking(blocking: boolean): void;
}

const USUAL_SIZE = 1 << 16;
const encoder = new Encoder();

export class PythonGone extends Error {
  constructor() {
    super('the Python process ended unexpectedly');
  }
}

export class Channel {
  private readonly handle: Handle;
  private buffer = Buffer.allocUnsafe(USUAL_SIZE);
  private start = 0;
  private end = 0;
  private isBlocking = false;
  isPeerGone = false;

  /** The socket must be paused, unless its data is handed to `push`. */
  constructor(private readonly socket: Socket) {
    this.handle = (socket as unknown as { _handle: Handle })._handle;
    socket.on('error', () => socket.destroy());
  }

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
        readSync(this.handle.fd, this.buffer, this.end, this.buffer.length - this.end, null),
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
      sent += this.attempt(() => writeSync(this.handle.fd, frame, sent, frame.length - sent));
    }
  }

  /** The event loop must not find the socket blocking. */
  block(blocking: boolean): void {
    if (blocking === this.isBlocking || this.socket.destroyed) return;
    this.handle.setBlocking((this.isBlocking = blocking));
  }

  close(): void {
    this.socket.destroy();
  }

  private gone(): PythonGone {
    this.isPeerGone = true;
    return new PythonGone();
  }

  private attempt(transfer: () => number): number {
    for (;;) {
      if (this.socket.destroyed) throw new PythonGone();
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
