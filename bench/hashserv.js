// How fast a hash server answers 50 clients on loopback: ours and, given a BitBake checkout, BitBake's.
// usage: node bench/hashserv.js [BITBAKE_DIR]
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

const clientCount = 50;
const reportsEach = 200;
const rounds = 3;
const method = 'oe.sstatesig.OEOuthashBasic';
const hash = (text) => createHash('sha256').update(text).digest('hex');

/** A client that does as little as it can, since it shares the machine with the server. */
async function newClient(port) {
  const socket = connect({ port, host: '127.0.0.1', noDelay: true }).setEncoding('latin1');
  await once(socket, 'connect');
  socket.write('OEHASHEQUIV 1.1\nneeds-headers: false\n\n');
  let pending;
  socket.on('close', () => pending?.reject(new Error('The server hung up')));
  socket.on('data', (text) => {
    pending.text += text;
    for (let at = -1; (at = text.indexOf('\n', at + 1)) >= 0; ) pending.lines--;
    if (pending.lines === 0) pending.resolve(pending.text);
  });
  return {
    close: () => socket.destroy(),
    ask: (text, lines = 1) => new Promise((resolve, reject) => {
      pending = { text: '', lines, resolve, reject };
      socket.write(text);
    }),
  };
}

function check(answer, expected) {
  if (!answer.includes(expected)) throw new Error(`Wrong answer: ${answer.slice(0, 200)}`);
}

/** Tasks past those that were reported are unknown to the server. */
function questions(count, knownCount) {
  const numbers = Array.from({ length: count }, (_, at) => (at * 7919) % (knownCount * 2));
  const hashes = numbers.map((number) => hash(`task ${number}`));
  return {
    lines: hashes.map((taskhash) => `${method} ${taskhash}\n`),
    answers: hashes.map((taskhash, at) => `${numbers[at] < knownCount ? taskhash : ''}\n`),
  };
}

const reports = Array.from({ length: clientCount * reportsEach }, (_, at) => {
  const taskhash = hash(`task ${at}`);
  const report = { method, taskhash, outhash: hash(`output ${at}`), unihash: taskhash };
  return { taskhash, line: `${JSON.stringify({ report })}\n` };
});
const single = questions(1000, reports.length);
// About the number of tasks in core-image-minimal.
const batch = questions(5000, reports.length);
const [batchLines, batchAnswers] = [batch.lines.join(''), batch.answers.join('')];

/** Each returns how many requests it made. They run in this order, on the same connections. */
const workloads = {
  async 'reports of new outputs'(client, at) {
    const own = reports.slice(at * reportsEach, (at + 1) * reportsEach);
    for (const { line, taskhash } of own) check(await client.ask(line), taskhash);
    return own.length;
  },
  async 'lookups, one at a time'(client) {
    check(await client.ask('{"get-stream": null}\n'), 'ok');
    for (const [at, line] of single.lines.entries()) check(await client.ask(line), single.answers[at]);
    return single.lines.length;
  },
  async 'lookups, pipelined as by a build'(client) {
    check(await client.ask(batchLines, batch.lines.length), batchAnswers);
    return batch.lines.length;
  },
};

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

async function firstClient(port, server) {
  for (; server.exitCode === null; await sleep(50)) {
    const client = await newClient(port).catch(() => undefined);
    if (client) return client;
  }
  throw new Error(`${server.spawnfile} did not start`);
}

/** Requests a second in each workload, from a new server with an empty database. */
async function measure(home) {
  const folder = mkdtempSync(join(tmpdir(), 'hashserv-bench-'));
  const port = await freePort();
  const server = spawn(join(home, 'bin/bitbake-hashserv'), ['-b', `127.0.0.1:${port}`, '-d', join(folder, 'db')], {
    stdio: ['ignore', 'ignore', 'inherit'],
    env: { ...process.env, PYTHONDONTWRITEBYTECODE: '1' },
  });
  const ended = once(server, 'exit');
  const clients = [];
  try {
    clients.push(await firstClient(port, server));
    while (clients.length < clientCount) clients.push(await newClient(port));
    const rates = [];
    for (const workload of Object.values(workloads)) {
      const start = performance.now();
      const counts = await Promise.all(clients.map(workload));
      rates.push(counts.reduce((sum, count) => sum + count) / ((performance.now() - start) / 1000));
    }
    return rates;
  } finally {
    for (const client of clients) client.close();
    server.kill();
    await ended;
    rmSync(folder, { recursive: true });
  }
}

const homes = [fileURLToPath(new URL('..', import.meta.url)), ...process.argv.slice(2, 3)];
const runs = homes.map(() => []);
for (let round = 0; round < rounds; round++) {
  for (const [at, home] of homes.entries()) runs[at].push(await measure(home));
}
console.log(`Requests a second with ${clientCount} clients, median of ${rounds} runs`);
console.table(Object.fromEntries(Object.keys(workloads).map((name, at) => {
  const [ours, theirs] = runs.map((all) => all.map((rates) => rates[at]).sort((a, b) => a - b)[rounds >> 1]);
  const compared = theirs && { BitBake: Math.round(theirs), ratio: Number((ours / theirs).toFixed(1)) };
  return [name, { Convect: Math.round(ours), ...compared }];
})));
