/**
 * Connections that stay open between requests, direct or through a proxy. These are Node's own clients: they send a
 * path as it is written and never decode a body, and both matter to a checksum.
 */
import { readdirSync, readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { join } from 'node:path';
import type { Duplex } from 'node:stream';
import tls from 'node:tls';
import { fetchError } from '../../../core/sources/failure.js';
import type { Environment } from '../../../core/sources/policy.js';
import { proxyFor } from '../../../core/sources/proxies.js';
import { unquote } from '../../../core/sources/url.js';
import type { Job } from '../job.js';

/** How long a server may be silent, in milliseconds. */
export const patience = 100_000;

const systemBundles = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];

// Node gives each address of a host a quarter of a second, which a distant server misses.
const keepAlive = { keepAlive: true, autoSelectFamilyAttemptTimeout: 3000 };
const plainAgent = new http.Agent(keepAlive);
const secureAgents = new Map<string, https.Agent>();

function orNothing<T>(read: () => T[]): T[] {
  try {
    return read();
  } catch {
    return [];
  }
}

/** The host's authorities, as wget would use them, since a site adds its own there. */
function authorities({ SSL_CERT_FILE, SSL_CERT_DIR, NODE_EXTRA_CA_CERTS }: Environment): string[] {
  const contents = (paths: (string | undefined)[]) =>
    paths.flatMap((path) => (path ? orNothing(() => [readFileSync(path, 'utf8')]) : []));
  const folders = SSL_CERT_DIR?.split(':') ?? [];
  const hashed = folders.flatMap((folder) => orNothing(() => readdirSync(folder).map((name) => join(folder, name))));
  const [bundle] = contents([SSL_CERT_FILE, ...systemBundles]);
  const more = contents([NODE_EXTRA_CA_CERTS, ...hashed.filter((path) => /\.\d+$/.test(path))]);
  return [...(bundle ? [bundle] : tls.rootCertificates), ...more];
}

export function basicAuthorization(user: string, password: string): string {
  return `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`;
}

function addressOf({ hostname, port, protocol }: URL) {
  return { host: hostname.replace(/^\[|\]$/g, ''), port: Number(port) || (protocol === 'https:' ? 443 : 80) };
}

function proxyHeaders({ username, password }: URL): http.OutgoingHttpHeaders {
  return username ? { 'Proxy-Authorization': basicAuthorization(unquote(username), unquote(password)) } : {};
}

class TunnelAgent extends https.Agent {
  constructor(
    private readonly proxy: URL,
    private readonly trust: tls.ConnectionOptions,
  ) {
    super({ ...keepAlive, ...trust });
  }

  override createConnection(options: https.RequestOptions, done: (error: Error | null, socket: Duplex) => void) {
    const { proxy, trust } = this;
    const [host, { servername }] = [options.host ?? '', options];
    const path = `${host.includes(':') ? `[${host}]` : host}:${options.port}`;
    const asking = (proxy.protocol === 'https:' ? https : http).request({
      ...{ ...addressOf(proxy), ...trust, method: 'CONNECT', path, timeout: patience, agent: false },
      headers: { Host: path, ...proxyHeaders(proxy) },
    });
    const fail = done as (error: Error) => void;
    asking.on('timeout', () => asking.destroy(new Error('the proxy does not answer'))).on('error', fail);
    asking.on('connect', ({ statusCode, statusMessage }, socket) => {
      socket.setTimeout(0);
      if (statusCode === 200) return done(null, tls.connect({ ...trust, socket, host, servername }));
      socket.destroy();
      fail(new Error(`the proxy answered ${statusCode} ${statusMessage}`));
    });
    asking.end();
    return undefined;
  }
}

function secureAgent(env: Environment, checked: boolean, proxy?: URL): https.Agent {
  const key = JSON.stringify([checked, proxy, env.SSL_CERT_FILE, env.SSL_CERT_DIR, env.NODE_EXTRA_CA_CERTS]);
  let agent = secureAgents.get(key);
  if (!agent) {
    const secureContext = tls.createSecureContext({ ca: checked ? authorities(env) : [] });
    const trust = { secureContext, rejectUnauthorized: checked };
    agent = proxy ? new TunnelAgent(proxy, trust) : new https.Agent({ ...keepAlive, ...trust });
    secureAgents.set(key, agent);
  }
  return agent;
}

function proxyOf(url: URL, env: Environment): URL | undefined {
  const proxy = proxyFor(url, env);
  if (proxy === undefined) return undefined;
  if (/^https?:/.test(proxy) && URL.canParse(proxy)) return new URL(proxy);
  throw fetchError(`the proxy ${proxy} is not an HTTP proxy. Set FETCHCMD_wget to use a program that can reach it.`);
}

export interface Outgoing {
  url: URL;
  /** The path and the query, as they go on the wire. */
  path: string;
  method: string;
  headers: http.OutgoingHttpHeaders;
}

export function send({ env, policy, signal }: Job, { url, path, method, headers }: Outgoing) {
  const proxy = proxyOf(url, env);
  const relay = url.protocol === 'http:' ? proxy : undefined;
  const secure = (relay ?? url).protocol === 'https:';
  return new Promise<http.IncomingMessage>((resolve, reject) => {
    let response: http.IncomingMessage | undefined;
    const request = (secure ? https : http).request({
      ...{ ...addressOf(relay ?? url), method, signal, timeout: patience },
      path: relay ? url.origin + path : path,
      headers: { Host: url.host, ...headers, ...(relay && proxyHeaders(relay)) },
      agent: secure ? secureAgent(env, policy.checkCertificates, relay ? undefined : proxy) : plainAgent,
    });
    request.on('timeout', () => {
      const silence = new Error(`the server was silent for ${patience / 1000} s`);
      (response ?? request).destroy(Object.assign(silence, { code: 'ETIMEDOUT' }));
    });
    request.on('error', reject).on('response', (incoming) => resolve((response = incoming.on('error', () => {}))));
    request.end();
  });
}
