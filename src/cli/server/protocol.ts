/** What a client, the resident server and its runners say to each other. On a socket, each is a line of JSON. */
import type { Socket } from 'node:net';
import type { TerminalRequest } from '../console/lend-terminal.js';

export const PROTOCOL_VERSION = 1;
/** Linux gives a process about 2 MB for its arguments and environment together. */
export const LONGEST_REQUEST = 4 << 20;
export const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export interface Size {
  readonly columns: number;
  readonly rows: number;
}

/** A command with all that it would have inherited from the user's shell. */
export interface Invocation {
  readonly name: string;
  readonly args: readonly string[];
  readonly cwd: string;
  readonly environment: Readonly<Record<string, string>>;
  readonly umask: number;
  /** Null when the output is not for a terminal. */
  readonly size: Size | null;
}

export type Wish =
  { type: 'run'; invocation: Invocation; idleTimeout?: number } | { type: 'status' | 'stop' | 'observe' };

/** The first message of a connection. */
export type Greeting = Wish & { version: number; token?: string };

/** What a client says while its command runs. */
export type Nudge =
  | { type: 'signal'; signal: (typeof SIGNALS)[number] }
  | { type: 'resized'; size: Size }
  | { type: 'lent'; hasRun: boolean };

export type Output =
  | { type: 'print'; text: string; isError: boolean }
  | { type: 'message'; level: number; text: string; isError?: boolean }
  | { type: 'footer'; lines: string[] }
  | { type: 'lend'; request: TerminalRequest };

export type Reply =
  | Output
  | { type: 'accepted'; pid: number; bind?: string }
  | { type: 'refused'; reason: string }
  | { type: 'ended'; status: number };

/** Tells a runner whether its client is behind with reading. */
export type Pace = { type: 'pace'; isBehind: boolean };

/** `seconds` is the configuration's BB_SERVER_TIMEOUT. */
export type RunnerReport = Output | { type: 'configured'; seconds?: number };

export interface ServerSetup {
  readonly topDir: string;
  readonly bind?: string;
  readonly token?: string;
  /** How long to stay idle: the first of these that is set counts. Negative is for ever. */
  readonly timeouts: { given?: number; configured?: number; otherwise: number };
}

type Fields = Record<string, unknown>;

function isRecord(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function isText(value: unknown): boolean {
  return typeof value === 'string' && !value.includes('\0');
}

function isSize(value: unknown): boolean {
  return isRecord(value) && [value.columns, value.rows].every((n) => typeof n === 'number' && n > 0 && n < 65_536);
}

function isInvocation({ name, args, cwd, environment, umask, size }: Fields): boolean {
  if (!Array.isArray(args) || !isRecord(environment)) return false;
  const isMask = typeof umask === 'number' && (umask & 0o777) === umask;
  return [name, cwd, ...args, ...Object.values(environment)].every(isText) && isMask && (size === null || isSize(size));
}

export function isGreeting(message: Fields): message is Fields & Greeting {
  const { type, token = '', invocation, idleTimeout = 0 } = message;
  if (!isText(token)) return false;
  if (type === 'run') return isRecord(invocation) && isInvocation(invocation) && typeof idleTimeout === 'number';
  return type === 'status' || type === 'stop' || type === 'observe';
}

export function isNudge(message: Fields): message is Fields & Nudge {
  if (message.type === 'signal') return SIGNALS.some((signal) => signal === message.signal);
  return message.type === 'resized' ? isSize(message.size) : message.type === 'lent';
}

export function send(socket: Socket, message: Greeting | Nudge | Reply): void {
  if (socket.writable) socket.write(`${JSON.stringify(message)}\n`);
}

/** Closes the connection at a line that is too long or no JSON object, and when `onMessage` throws. */
export function receive(socket: Socket, longest: number, onMessage: (message: Fields) => void): void {
  let partial = '';
  socket.setEncoding('utf8').on('error', () => socket.destroy());
  socket.on('data', (chunk: string) => {
    const lines = chunk.split('\n');
    lines[0] = partial + lines[0]!;
    partial = lines.pop()!;
    try {
      for (const line of lines) {
        const message: unknown = line.length <= longest && JSON.parse(line);
        if (!isRecord(message) || socket.destroyed) return void socket.destroy();
        onMessage(message);
      }
      if (partial.length > longest) socket.destroy();
    } catch {
      socket.destroy();
    }
  });
}
