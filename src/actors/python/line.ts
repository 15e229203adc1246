/** The descriptors that a channel reads and writes. */
import { closeSync, openSync } from 'node:fs';
import type { Socket } from 'node:net';

export interface Line {
  readonly input: number;
  readonly output: number;
  readonly isClosed: boolean;
  setBlocking(blocking: boolean): void;
  close(): void;
}

interface Handle {
  readonly fd: number;
  setBlocking(blocking: boolean): void;
}

/** Node has no public way to block on a socket, so this class alone reaches for the socket's handle. */
export class SocketLine implements Line {
  readonly input: number;
  readonly output: number;
  private readonly handle: Handle;

  /** The socket must be paused, unless its data is pushed to the channel. */
  constructor(private readonly socket: Socket) {
    this.handle = (socket as unknown as { _handle: Handle })._handle;
    this.input = this.output = this.handle.fd;
    socket.on('error', () => socket.destroy());
  }

  get isClosed(): boolean {
    return this.socket.destroyed;
  }

  setBlocking(blocking: boolean): void {
    this.handle.setBlocking(blocking);
  }

  /** The peer reads the end of the stream. */
  finish(): void {
    if (!this.socket.destroyed) this.socket.end();
  }

  close(): void {
    this.socket.destroy();
  }
}

/** A blocking socket that another thread owns, and closes once this one has ended. */
export class BorrowedLine implements Line {
  readonly output: number;
  isClosed = false;

  constructor(readonly input: number) {
    this.output = input;
  }

  setBlocking(): void {}

  close(): void {
    this.isClosed = true;
  }
}

/** Opening one end of a named pipe waits for the other, which would be for ever if Python had died. */
function openEnd(path: string, flags: 'r' | 'a'): number {
  const both = openSync(path, 'r+');
  try {
    return openSync(path, flags);
  } finally {
    closeSync(both);
  }
}

/**
 * Two named pipes. A socket also wakes its waiting reader when the peer takes what it wrote, which doubles the switches
 * between processes. Node closes the descriptors when the thread ends.
 */
export class PipeLine implements Line {
  readonly input: number;
  readonly output: number;
  isClosed = false;

  constructor(stem: string) {
    this.input = openEnd(`${stem}.up`, 'r');
    this.output = openEnd(`${stem}.down`, 'a');
  }

  /** The event loop never looks at these. */
  setBlocking(): void {}

  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    closeSync(this.input);
    closeSync(this.output);
  }
}
