import { expect, it } from 'vitest';
import { isBeyondWget } from '../../../src/core/sources/proxies.js';
import { loginOf, redirectTarget, webAddress, webUrl } from '../../../src/core/sources/web-address.js';

it.each([
  ['http://CORP\\ann:word@proxy.invalid:3128', 'proxy.invalid:3128', { username: 'CORP\\ann', password: 'word' }],
  ['HTTP://CORP%5Cann:p@ss@Proxy.invalid/', 'proxy.invalid', { username: 'CORP\\ann', password: 'p@ss' }],
  ['http://[::1]:81?a@b', '[::1]:81', undefined],
])('finds the host and the login in %s', (url, host, login) => {
  expect([webAddress(url).server.host, loginOf(webAddress(url))]).toEqual([host, login]);
});

it.each(['http://a.invalid\\b.invalid/', 'http://a.invalid%2f.b.invalid/', 'file:///etc/passwd', 'http://a:b/'])(
  'refuses %s',
  (url) => expect(() => webAddress(url)).toThrow(/host or port|not the address/),
);

it.each([
  ["next?name=''x#part", "http://u:p@h/a/next?name=''x"],
  ['?other', 'http://u:p@h/a/b?other'],
  ['/top', 'http://u:p@h/top'],
  ['//g/x', 'http://g/x'],
  ['HTTPS://x\\y@z@g', 'https://x%5Cy%40z@g/'],
])('follows the Location %s to %s', (location, url) => {
  expect(webUrl(redirectTarget(webAddress('http://u:p@h/a/b?c/d'), location))).toBe(url);
});

it.each([
  [{}, false],
  [{ http_proxy: 'HTTP://u:p@proxy:1', no_proxy: 'a,.b' }, false],
  [{ http_proxy: 'proxy:1' }, false],
  [{ HTTP_PROXY: 'http://proxy:1' }, true],
  [{ http_proxy: 'https://proxy:1' }, true],
  [{ http_proxy: 'http://proxy:1', no_proxy: '10.0.0.0/8' }, true],
])('knows whether %j is beyond wget', (env, beyond) => expect(isBeyondWget(new URL('http://h'), env)).toBe(beyond));
