/** A fetcher service in a temporary folder, a client that plays Python's part, and servers on loopback. */
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import * as fs from 'node:fs';
import http from 'node:http';
import net, { type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { afterAll, afterEach, beforeEach } from 'vitest';
import { createFetchService } from '../../../src/actors/fetcher/service.js';
import { describe, localPathOf } from '../../../src/core/sources/describe.js';
import { failed, SourceError } from '../../../src/core/sources/failure.js';
import { exportedVariables, readPolicy } from '../../../src/core/sources/policy.js';
import type { Source } from '../../../src/core/sources/source.js';
import { recipeWith, variables, type Values } from '../../core/sources/recipe.js';

export const sha256 = (content: string | Uint8Array) => createHash('sha256').update(content).digest('hex');

export function has(program: string): boolean {
  return (process.env.PATH ?? '').split(':').some((folder) => fs.existsSync(join(folder, program)));
}

export async function startService() {
  const folder = fs.mkdtempSync(join(tmpdir(), 'fetcher-'));
  const service = createFetchService();
  const server = net.createServer((socket) => service.accept(socket)).listen(join(folder, 'socket'));
  await once(server, 'listening');
  const stop = async () => {
    await service.close();
    server.close();
    fs.rmSync(folder, { recursive: true, force: true });
  };
  return { socket: join(folder, 'socket'), stop };
}

let shared: ReturnType<typeof startService> | undefined;
let servers: http.Server[] = [];
/** The folder of the test that is running. */
export let top = '';
export const at = (...names: string[]) => join(top, ...names);
export const read = (path: string) => fs.readFileSync(at(path), 'utf8');
export const list = (path: string) => (fs.existsSync(at(path)) ? fs.readdirSync(at(path)).sort() : []);

export function put(path: string, content: string | Uint8Array, mode = 0o644): string {
  fs.mkdirSync(dirname(at(path)), { recursive: true });
  fs.writeFileSync(at(path), content, { mode });
  return at(path);
}

export function sh(script: string): string {
  const who = { NAME: 'tester', EMAIL: 'tester@example.invalid' };
  const roles = ['AUTHOR', 'COMMITTER'].flatMap((role) =>
    Object.entries(who).map(([key, value]) => [`GIT_${role}_${key}`, value]),
  );
  const env = { PATH: process.env.PATH, HOME: top, ...Object.fromEntries(roles) };
  return execFileSync('bash', ['-ec', script], { cwd: top, env, stdio: 'pipe' }).toString().trim();
}

beforeEach(() => void (top = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'site-')))));
afterEach(() => {
  for (const server of servers) server.close().closeAllConnections();
  servers = [];
  sh('chmod -R u+w .');
  fs.rmSync(top, { recursive: true, force: true });
});
afterAll(async () => (await shared)?.stop());

export async function serve(handler: http.RequestListener, server: http.Server = http.createServer()) {
  const requests: http.IncomingMessage[] = [];
  let connections = 0;
  server.on('connection', () => connections++);
  server.on('request', (request) => requests.push(request)).on('request', handler);
  servers.push(server.listen(0, '127.0.0.1'));
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  const paths = () => requests.map(({ url }) => url);
  return { server, port, url: `http://127.0.0.1:${port}`, requests, paths, connections: () => connections };
}

export interface Asking {
  /** More fields of the request. */
  details?: object;
  umask?: number;
  network?: boolean;
  socket?: string;
  signal?: AbortSignal;
  /** Collects what the service says on the way, as [name, ...arguments]. */
  heard?: unknown[][];
}

/** Resolves with the result, or rejects with an error whose message is `TYPE: ARGUMENTS`. */
export async function ask(action: string, urls: string | string[], settings: Values = {}, how: Asking = {}) {
  const values = { DL_DIR: at('downloads'), FILESPATH: at('files'), PATH: process.env.PATH, HOME: top, ...settings };
  const scopes: Values[] = [];
  const described = (url: string, scope: Values) => {
    const recipe = recipeWith(scope);
    const source = describe(url, recipe) as Source;
    if (!source.kind) throw new SourceError({ type: 'NoMethodError', reason: 'no method takes it', args: [url] });
    return { ...source, localpath: source.localpath ?? localPathOf(source, recipe), id: scopes.push(scope) - 1 };
  };
  const names = ['PATH', 'HOME', ...Object.keys(settings).filter((name) => /_proxy$|^SSL_/i.test(name))];
  const request = {
    action,
    sources: [urls].flat().map((url) => described(url, values)),
    policy: readPolicy(variables(values), exportedVariables(names, variables(values))),
    task: { cwd: top, umask: how.umask ?? 0o022, env: {}, python: 'python3', network: how.network ?? true },
    ...{ root: at('out'), ...how.details },
  };
  const answer = (about: number, asked: string[], changes: Values | null) =>
    asked.map((url) => {
      try {
        return { source: described(url, { ...scopes[about], ...changes }) };
      } catch (error) {
        if (!failed(error)) throw error;
        return { failure: error.failure };
      }
    });

  const socket = net.connect(how.socket ?? (await (shared ??= startService())).socket);
  how.signal?.addEventListener('abort', () => socket.end());
  socket.write(`${JSON.stringify(request)}\n`);
  for await (const line of createInterface(socket)) {
    const { call, args, id, failure, result } = JSON.parse(line);
    if (failure) throw new Error(`${failure.type}: ${failure.args.join(' | ')}`);
    if (!call) return result;
    how.heard?.push([call, ...args]);
    const value = call === 'describe' ? answer(args[0], args[1], args[2]) : null;
    if (id) socket.write(`${JSON.stringify({ id, value })}\n`);
  }
  throw new Error('the connection closed');
}

/** Downloads, then unpacks as a task without [network] would. */
export async function fetchAndUnpack(urls: string | string[], settings: Values = {}): Promise<void> {
  await ask('download', urls, settings);
  await ask('unpack', urls, settings, { network: false });
}
