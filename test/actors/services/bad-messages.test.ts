import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { WebSocket } from 'ws';
import { startPrServer } from '../../../src/actors/services/pr/server.js';
import { closedAfterTest, h, hashServer, scratch, sendRaw } from './fixtures.js';

const hello = 'OEHASHEQUIV 1.1\n\n';
const alive = '{"alive":true}\n';

describe('a bad message closes its own connection only', () => {
  it.each<[string, () => string | Buffer]>([
    ['another protocol', () => 'GET / HTTP/1.1\r\n\r\n'],
    ['endless headers', () => `OEHASHEQUIV 1.1\n${'a: b\n'.repeat(1000)}`],
    ['broken JSON', () => `${hello}{"get":\n`],
    ['not an object', () => `${hello}[1]\n`],
    ['a name that every object has', () => `${hello}{"constructor":{}}\n`],
    ['a field of the wrong type', () => `${hello}{"get":{"method":true,"taskhash":{}}}\n`],
    ['not UTF-8', () => Buffer.from(`${hello}\xff\xfe\n`, 'latin1')],
    ['an endless line', () => hello + 'x'.repeat(100_000)],
    ['endless chunks', () => `${hello}{"chunk-stream":null}\n${`${'x'.repeat(60_000)}\n`.repeat(1200)}`],
  ])('%s', async (_, message) => {
    const { address, client, warnings } = await hashServer();
    await client.ask('ping');
    expect(await sendRaw(address, message())).toBe('');
    expect(await client.ask('ping')).toEqual({ alive: true });
    expect(warnings).toHaveLength(1);
  });

  it('an oversized websocket message', async () => {
    const { address, client } = await hashServer({ bind: 'ws://127.0.0.1:0' });
    const websocket = new WebSocket(address).on('error', () => {});
    websocket.on('open', () => websocket.send(Buffer.alloc(65 * 1024 * 1024, 'x')));
    expect(await new Promise((resolve) => websocket.on('close', resolve))).toBe(1009);
    expect(await client.ask('ping')).toEqual({ alive: true });
  });
});

it('answers a client that has finished sending', async () => {
  const { address } = await hashServer();
  expect(await sendRaw(address, `${hello}{"ping":{}}\r\n{"ping":{}}\n`, { thenEnd: true })).toBe(alive + alive);
});

// FUZZ_SECONDS=600 makes this a long run with a fresh seed.
const fuzzMs = Number(process.env.FUZZ_SECONDS ?? 0) * 1000;

it('outlives random requests, and none causes an internal error', { timeout: fuzzMs + 120_000 }, async () => {
  const hashes = await hashServer({ admin: { username: 'a', password: 'a' } });
  const log = (_: number, text: string) => void hashes.warnings.push(text);
  const prs = closedAfterTest(await startPrServer({ bind: '127.0.0.1:0', database: join(scratch(), 'pr'), log }));
  const words = (text: string) => fc.constantFrom(...text.split(/\s+/));
  const fields = `method taskhash outhash unihash all with_unihash where mark max_age_seconds username permissions PN
    version pkgarch checksum value history colinfo`.split(/\s+/);
  const leaf = fc.oneof(
    { weight: 8, arbitrary: fc.constantFrom(h('1'), h('2'), '1', '2.0', 'm') },
    { weight: 1, arbitrary: fc.oneof(fc.jsonValue({ maxDepth: 1 }), fc.string16bits(), fc.constant(['@read'])) },
  );
  const flat = Object.fromEntries(fields.map((field) => [field, leaf]));
  const body = fc.record({ ...flat, where: fc.oneof(leaf, fc.dictionary(fc.constantFrom(...fields), leaf)) });
  const request = (commands: string) =>
    fc.tuple(words(commands), body).map(([command, value]) => JSON.stringify({ [command]: value }));
  const noise = fc.oneof(words('END null {"chunk-stream":null}'), fc.constant(`m ${h('1')}`), fc.fullUnicodeString());
  const talk = (address: string, opening: string, commands: string) => fc.record({
    address: fc.constant(address),
    text: fc.array(fc.oneof({ weight: 5, arbitrary: request(commands) }, noise)).map((all) => opening + all.join('\n')),
    flip: fc.option(fc.tuple(fc.nat(), fc.nat(255)), { freq: 2 }),
  });
  const talks = fc.oneof(
    talk(hashes.address, `${hello}{"auth":{"username":"a","token":"a"}}\n`, `get get-outhash get-stream exists-stream
      report report-equiv remove clean-unused gc-mark gc-mark-stream gc-sweep gc-status get-stats get-db-usage new-user
      get-user set-user-perms get-all-users become-user`),
    talk(prs.address, 'PRSERVICE 1.0\n\n', 'get-pr test-pr test-package max-package-pr import-one export'),
  );
  const expected = /connected|closed|must be|not JSON|not UTF-8|not a JSON|no command|is not a PR/;
  await fc.assert(
    fc.asyncProperty(talks, async ({ address, text, flip }) => {
      const bytes = Buffer.from(`${text}\n`);
      if (flip && bytes.length > 60) bytes[60 + (flip[0] % (bytes.length - 60))] = flip[1];
      await sendRaw(address, bytes, { thenEnd: true });
      expect(hashes.warnings.splice(0).filter((warning) => !expected.test(warning))).toEqual([]);
    }),
    fuzzMs ? { numRuns: 1e9, interruptAfterTimeLimit: fuzzMs } : { numRuns: 200, seed: 8 },
  );
  expect(await hashes.client.ask('ping')).toEqual({ alive: true });
});
