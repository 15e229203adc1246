// Two measurements of fetching from a server on loopback, each of a whole `bitbake` command in a fresh build folder:
// a recipe with 200 small URLs when each reply takes 20 ms, and the memory that a 1 GB download adds.
// usage: node bench/fetch.js [BITBAKE_DIR]
import { spawn } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';

const urlCount = 200;
const delay = 20;
const rounds = 3;
const block = randomBytes(1_000_000);
const ours = fileURLToPath(new URL('..', import.meta.url));
const theirs = process.argv[2] && resolve(process.argv[2]);

/** `/small/N` is 10 kB and comes late; `/blocks/N` is N megabytes. */
function partsOf(path) {
  const [, kind, number] = path.split('/');
  const count = Number(number);
  return kind === 'small' ? [block.subarray(count, count + 10_000)] : Array(count).fill(block);
}

const server = createServer(({ url }, response) => {
  const parts = partsOf(url);
  response.setHeader('Content-Length', parts.length * parts[0].length);
  setTimeout(() => Readable.from(parts).pipe(response), delay);
}).listen(0, '127.0.0.1');
await once(server, 'listening');

function entryFor(path) {
  const sum = partsOf(path).reduce((hash, part) => hash.update(part), createHash('sha256'));
  return `http://127.0.0.1:${server.address().port}${path};sha256sum=${sum.digest('hex')}`;
}

function project(entries, setting) {
  const top = mkdtempSync(join(tmpdir(), 'bench-fetch-'));
  const files = {
    'conf/bblayers.conf': 'BBPATH = "${TOPDIR}"\nBBLAYERS = "${TOPDIR}"\n',
    'conf/layer.conf': 'BBFILES = "${LAYERDIR}/*.bb"\n',
    'conf/bitbake.conf': [
      'CACHE = "${TOPDIR}/cache"',
      'DL_DIR = "${TOPDIR}/downloads"',
      'STAMP = "${TOPDIR}/stamps/${PN}"',
      'T = "${TOPDIR}/temp"',
      setting,
      '',
    ].join('\n'),
    'classes/base.bbclass': [
      'python do_build() {',
      '    bb.fetch2.Fetch([], d).download()',
      '}',
      'do_build[network] = "1"',
      'addtask build',
      '',
    ].join('\n'),
    'many.bb': `PN = "many"\nSRC_URI = "${entries.join(' ')}"\n`,
  };
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(top, name)), { recursive: true });
    writeFileSync(join(top, name), text);
  }
  return top;
}

/** The highest resident size that a process and each of its descendants has had so far, in bytes, by process. */
function notePeaks(pid, peaks) {
  try {
    peaks.set(pid, 1024 * Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]));
    for (const thread of readdirSync(`/proc/${pid}/task`)) {
      const children = readFileSync(`/proc/${pid}/task/${thread}/children`, 'utf8').match(/\d+/g) ?? [];
      for (const child of children) notePeaks(Number(child), peaks);
    }
  } catch {
    // It has just ended.
  }
}

async function build(engine, entries, { watchMemory = false, setting = '' } = {}) {
  const cwd = project(entries, setting);
  const env = { PATH: process.env.PATH, HOME: cwd, LC_ALL: 'en_US.UTF-8' };
  const start = performance.now();
  const command = spawn(join(engine, 'bin/bitbake'), ['many'], { cwd, env, stdio: ['ignore', 'pipe', 'inherit'] });
  const peaks = new Map();
  const sampler = watchMemory ? setInterval(notePeaks, 10, command.pid, peaks) : undefined;
  const [output, [status]] = await Promise.all([command.stdout.toArray(), once(command, 'exit')]);
  const seconds = (performance.now() - start) / 1000;
  clearInterval(sampler);
  const stamps = status === 0 ? readdirSync(join(cwd, 'downloads')).filter((name) => name.endsWith('.done')) : [];
  rmSync(cwd, { recursive: true, force: true, maxRetries: 5 });
  if (stamps.length !== entries.length) throw new Error(`${engine} did not fetch everything:\n${output.join('')}`);
  return { seconds, megabytes: [...peaks.values()].reduce((sum, bytes) => sum + bytes, 0) / 1e6 };
}

async function medianSeconds(engine, entries, how) {
  const times = [];
  for (let round = 0; round < rounds; round++) times.push((await build(engine, entries, how)).seconds);
  return times.sort((a, b) => a - b)[rounds >> 1];
}

const small = Array.from({ length: urlCount }, (_, number) => entryFor(`/small/${number}`));
console.log(`${urlCount} URLs, each answered after ${delay} ms (median of ${rounds})`);
const own = await medianSeconds(ours, small);
console.log(`  Convect  ${own.toFixed(2)} s`);
const byWget = await medianSeconds(ours, small, { setting: 'FETCHCMD_wget = "wget"' });
console.log(`  Convect  ${byWget.toFixed(2)} s with wget for every file`);
if (theirs) {
  const other = await medianSeconds(theirs, small);
  console.log(`  BitBake  ${other.toFixed(2)} s, which is ${(other / own).toFixed(1)} times as long`);
}

console.log('Peak memory of the engine and all its processes');
const before = await build(ours, [entryFor('/blocks/1')], { watchMemory: true });
const after = await build(ours, [entryFor('/blocks/1000')], { watchMemory: true });
const added = after.megabytes - before.megabytes;
console.log(`  1 MB download  ${before.megabytes.toFixed(0)} MB`);
console.log(`  1 GB download  ${after.megabytes.toFixed(0)} MB, or ${added.toFixed(0)} MB more`);
server.close().closeAllConnections();
