/** The proxy variables, with all that either wget or curl reads in them. */
import type { Environment } from './policy.js';

function setting(name: string, env: Environment): string {
  return env[name] || env[name.toUpperCase()] || '';
}

function ipv4(text: string): number | undefined {
  if (!/^\d{1,3}(\.\d{1,3}){3}$/.test(text)) return undefined;
  return text.split('.').reduce((sum, part) => sum * 256 + Number(part), 0);
}

function covers(entry: string, { hostname, host }: URL): boolean {
  const [network = '', bits] = entry.split('/');
  const [address, base] = [ipv4(hostname), ipv4(network)];
  if (bits !== undefined && address !== undefined && base !== undefined) {
    const size = 2 ** (32 - Number(bits));
    return Math.floor(address / size) === Math.floor(base / size);
  }
  const domain = entry.replace(/^\*?\./, '');
  return entry === '*' || [hostname, host].some((name) => `.${name}`.endsWith(`.${domain}`) || name === `[${domain}]`);
}

/** The proxy's URL, or undefined for a direct connection. */
export function proxyFor(url: URL, env: Environment): string | undefined {
  const proxy = setting(`${url.protocol.slice(0, -1)}_proxy`, env);
  const exceptions = setting('no_proxy', env).toLowerCase().match(/[^\s,]+/g) ?? [];
  if (!proxy || exceptions.some((entry) => covers(entry, url))) return undefined;
  return proxy.includes('://') ? proxy : `http://${proxy}`;
}

/**
 * Whether the settings use something that wget does not know: names in capitals alone, TLS to the proxy, a login with
 * no scheme before it, and ranges or `*` among the exceptions.
 */
export function isBeyondWget(url: URL, env: Environment): boolean {
  const name = `${url.protocol.slice(0, -1)}_proxy`;
  if (!setting(name, env)) return false;
  const exceptions = setting('no_proxy', env);
  const isPlain = /^http:\/\/|^[^/@]+\/?$/i.test(env[name] ?? '');
  return !isPlain || exceptions !== (env.no_proxy ?? '') || /[/*]/.test(exceptions);
}
