import { expect, it } from 'vitest';
import { decodeStamp, encodeStamp } from '../../../src/core/sources/done-stamp.js';
import { mirrorUrl, readMirrors } from '../../../src/core/sources/mirrors.js';
import { hostOf, revisionStore } from '../../../src/core/sources/policy.js';
import { proxyFor } from '../../../src/core/sources/proxies.js';
import { decodeUrl } from '../../../src/core/sources/url.js';
import { variables } from './recipe.js';

function rewritten(url: string, entry: string, stored: { storedName?: string; tarball?: string }) {
  return mirrorUrl(readMirrors(entry).mirrors[0]!, { url, original: decodeUrl(url), ...stored });
}

it.each([
  ['https://h/p/a.tgz', 'http://.*/.* file:///m/', undefined],
  ['https://h/p/a.tgz;name=x', 'https?://.*/.* file:///m/', 'file:///m/a.tgz;name=x'],
  ['https://u:p@h/p/a.tgz', 'https://h/p https://m/q', 'https://m/q/a.tgz'],
  ['https://h/p/a.tgz', 'https://h/p https://u:p@m/q', 'https://u:p@m/q/a.tgz'],
  ['https://h/p/a.tgz', 'https://h/(?P<top>\\w)/.* https://m/\\g<top>\\1', 'https://m/pp/a.tgz'],
  ['https://h/p/download', 'https://h/p https://m/q', 'https://m/q/a.tgz'],
  ['https://h/p/a.tgz;k=1', 'https://.*/.*;k=2 https://m/', undefined],
  ['file://x:y/a.tgz', 'file://.* http://m/PATH;name=PATH', 'http://m/x%3Ay/a.tgz;name=x:y/a.tgz'],
])('rewrites %s by "%s" to %s', (url, entry, result) => {
  expect(rewritten(url, entry, { storedName: 'a.tgz' })).toBe(result);
});

it.each([
  ['git://.*/.* https://m/sources/', 'https://m/sources/git2_h.r.tar.gz'],
  ['git://.*/.* git://m/MIRRORNAME;protocol=http', 'git://m/h.r;branch=b;protocol=http'],
])('finds a repository by "%s" at %s', (entry, result) => {
  expect(rewritten('git://h/r;branch=b', entry, { tarball: 'git2_h.r.tar.gz' })).toBe(result);
});

it('names what is wrong with a mirror entry', () => {
  expect(() => rewritten('http://h/a', 'http://.*/(a http://m/', {})).toThrow('cannot replace "/(a"');
  expect(readMirrors('http://a/ http://b/ \\n http://c/').leftOver).toBe('http://c/');
});

it.each([
  ['https://good.invalid@evil.invalid/a', 'evil.invalid'],
  ['https://evil.invalid?@good.invalid/', 'evil.invalid'],
  ['git://Host.invalid:22/a;user=x@y', 'host.invalid'],
  ['http://[::1]:80/', '::1'],
  ['file://folder/a', ''],
])('takes the host of %s to be "%s"', (url, host) => expect(hostOf(url)).toBe(host));

it.each([
  ['http://a.site.invalid/', '.site.invalid', undefined],
  ['http://campsite.invalid/', 'site.invalid', 'http://proxy:3128'],
  ['http://10.1.2.3/', '10.0.0.0/8', undefined],
  ['http://a.invalid:81/', 'a.invalid:80', 'http://proxy:3128'],
  ['https://a.invalid/', '', undefined],
])('reaches %s, with no_proxy "%s", through %s', (url, no_proxy, proxy) => {
  expect(proxyFor(new URL(url), { HTTP_PROXY: 'proxy:3128', no_proxy })).toBe(proxy);
});

it('reads nothing from any part of a stamp', () => {
  const stamp = encodeStamp({ md5: 'a.b', sha256: 'c' });
  expect(decodeStamp(stamp)).toEqual({ md5: 'a.b', sha256: 'c' });
  for (let length = 0; length < stamp.length; length++) expect(decodeStamp(stamp.subarray(0, length))).toEqual({});
});

it('refuses an unknown BB_SRCREV_POLICY', () => {
  expect(() => revisionStore(variables({ BB_SRCREV_POLICY: 'keep' }))).toThrow('"clear" or "cache"');
});
