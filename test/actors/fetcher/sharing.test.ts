import { spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import net from 'node:net';
import { describe, expect, it, vi } from 'vitest';
import { Keeper } from '../../../src/actors/fetcher/keeper.js';
import { NotedRevisions } from '../../../src/actors/fetcher/noted-revisions.js';
import { ask, at, list, put, read, serve, sh, sha256, startService } from './site.js';

const slowly = { timeout: 20_000 };

function isRunning(pid: number): boolean {
  try {
    return !/\) Z /.test(fs.readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

describe('a DL_DIR that is shared', () => {
  it('gets one download when two builds fetch one file at once', async () => {
    const { url, paths } = await serve((_, response) => void setTimeout(() => response.end('text'), 500));
    const builds = await Promise.all([startService(), startService()]);
    const file = `${url}/a;sha256sum=${sha256('text')}`;
    await Promise.all(builds.map(({ socket }) => ask('download', file, {}, { socket })));
    await Promise.all(builds.map(({ stop }) => stop()));
    expect([paths(), list('downloads'), read('downloads/a')]).toEqual([['/a'], ['a', 'a.done'], 'text']);
  });

  it("waits for an flock such as BitBake's, and then uses what its holder fetched", async () => {
    const { url, paths } = await serve((_, response) => response.end('ours'));
    fs.mkdirSync(at('downloads'));
    const script = `import fcntl, os, time
lock = open("a.lock", "a+"); fcntl.flock(lock, fcntl.LOCK_EX); print(flush=True); time.sleep(1)
open("a", "w").write("theirs"); os.unlink("a.lock")`;
    await once(spawn('python3', ['-c', script], { cwd: at('downloads') }).stdout, 'data');
    await ask('download', `${url}/a`);
    expect([paths(), read('downloads/a')]).toEqual([[], 'theirs']);
  });

  it('writes stamps that Python reads, and believes one that Python wrote', async () => {
    const { url, paths } = await serve((_, response) => response.end('text'));
    await ask('download', `${url}/a;sha256sum=${sha256('text')}`);
    expect(sh(`python3 -c 'import pickle; print(pickle.load(open("downloads/a.done", "rb")))'`)).toBe(
      `{'sha256': '${sha256('text')}'}`,
    );
    sh(`touch -d 2020-01-01 downloads/a
        python3 -c 'import pickle; pickle.dump({"md5": "1", "sha256": "noted"}, open("downloads/a.done", "wb"), 2)'`);
    await ask('download', `${url}/a;sha256sum=noted`);
    expect(paths()).toEqual(['/a']);
  });

  it('does not trust a file that changed after its stamp', async () => {
    const { url } = await serve((_, response) => response.end('text'));
    await ask('download', `${url}/a;sha256sum=${sha256('text')}`);
    sh('printf other >downloads/a; touch -d 2020-01-01 downloads/a.done');
    await ask('download', `${url}/a;sha256sum=${sha256('text')}`);
    expect([read('downloads/a'), read(`downloads/a_bad-checksum_${sha256('other')}`)]).toEqual(['text', 'other']);
  });
});

describe('a build that ends early', () => {
  const script = '#!/bin/sh\necho part >"$3"; echo $$ >pid; exec sleep 60\n';
  const hanging = () => ({ FETCHCMD_s3: put('store', script, 0o755) });
  const pid = () => vi.waitFor(() => Number(/^\d+\n/.exec(read('pid'))![0]), slowly);

  it('has its transfer dropped and its lock released when it hangs up', async () => {
    const { url, requests } = await serve((_, reply) => reply.writeHead(200, { 'Content-Length': 9 }).write('part'));
    const cancel = new AbortController();
    const asking = ask('download', `${url}/a`, {}, { signal: cancel.signal }).catch(String);
    await vi.waitFor(() => expect(read('downloads/a.tmp')).toBe('part'), slowly);
    cancel.abort();
    await asking;
    await vi.waitFor(() => expect([list('downloads'), requests[0]?.socket.destroyed]).toEqual([[], true]), slowly);
  });

  it('leaves no command and no file once the service has closed', async () => {
    const { socket, stop } = await startService();
    const asking = ask('download', 's3://bucket.invalid/a', hanging(), { socket }).catch(String);
    const command = await pid();
    await stop();
    await asking;
    expect([isRunning(command), list('downloads')]).toEqual([false, []]);
  });

  it('has its commands ended by the keeper when the engine is gone', async () => {
    const keeper = new Keeper('python3');
    const command = spawn('sleep', ['60'], { detached: true });
    const ended = once(command, 'exit');
    await keeper.lock(at('downloads/a.lock'), 0o022, new AbortController().signal);
    keeper.send('started', command.pid!);
    await keeper.close();
    expect([await ended, list('downloads')]).toEqual([[null, 'SIGKILL'], []]);
  });

  it('does not disturb the service with a request that is not one', async () => {
    const { socket, stop } = await startService();
    await once(net.connect(socket).end('not JSON\n').resume(), 'close');
    await expect(ask('nothing', 'file:///a', {}, { socket })).rejects.toThrow('no action named nothing');
    await stop();
  });
});

describe('noted revisions', () => {
  const store = (keep: boolean) => ({ folder: at('cache'), keep });

  it('hold for the run, and for later runs only when kept', () => {
    const first = new NotedRevisions();
    expect(['one', 'two'].map((revision) => first.remember('k', revision, store(false)))).toEqual(['one', 'one']);
    expect([new NotedRevisions().recall('k', store(false)), new NotedRevisions().recall('k', store(true))]).toEqual([
      undefined,
      'one',
    ]);
  });

  it('tell whether a branch moved since the last run', () => {
    const changed = ['one', 'one', 'two'].map((revision) => {
      const run = new NotedRevisions();
      run.remember('k', revision, store(false));
      return run.changed;
    });
    expect(changed).toEqual([true, false, true]);
  });

  it('give two builds that keep them the same answer', () => {
    const builds = [new NotedRevisions(), new NotedRevisions()];
    expect(builds.map((build) => build.recall('k', store(true)))).toEqual([undefined, undefined]);
    expect(builds.map((build, index) => build.remember('k', `r${index}`, store(true)))).toEqual(['r0', 'r0']);
  });

  it.each([
    ['{"version": 2, "revision": "x"}', 'later Convect'],
    ['{"vers', 'damaged'],
  ])('refuse to replace a kept note that reads %s', (text, message) => {
    const path = put(`cache/source-revisions/${sha256('k')}.json`, text);
    expect(() => new NotedRevisions().remember('k', 'new', store(true))).toThrow(message);
    expect(fs.readFileSync(path, 'utf8')).toBe(text);
  });
});
