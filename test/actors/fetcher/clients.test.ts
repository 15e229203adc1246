import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { zipSync } from 'fflate';
import { describe, expect, it } from 'vitest';
import { ask, at, fetchAndUnpack, has, list, put, read, serve, sh, sha256 } from './site.js';

/** A stand-in that notes its arguments, lists two objects, and copies "text" to its last argument. */
function standIn(name: string): string {
  const script = `printf '%s\\n' "$*" >>${at('calls')}; for last; do :; done
case $1 in
  ls) echo "2020-01-01 00:00:00 4 a.txt.sig"; echo "2020-01-01 00:00:00 4 b.txt" ;;
  -o) ;;
  *) printf text >"$last" ;;
esac`;
  return put(`tools/${name}`, `#!/bin/sh\n${script}\n`, 0o755);
}

describe('copying programs get their documented commands', () => {
  it.each([
    ['s3://bucket.invalid/dir/a.txt', 'FETCHCMD_s3', 'cp s3://bucket.invalid/dir/a.txt'],
    ['gs://bucket.invalid/dir/a.txt', 'FETCHCMD_gs', 'cp gs://bucket.invalid/dir/a.txt'],
    ['sftp://ann@host.invalid:2222/~/a.txt', 'FETCHCMD_sftp', '-oBatchMode=yes -P 2222 ann@host.invalid:a.txt'],
  ])('%s', async (url, variable, call) => {
    const settings = { [variable]: standIn('tool') };
    await expect(ask('download', `${url};sha256sum=${sha256('other')}`, settings)).rejects.toThrow('ChecksumError');
    expect(list('downloads').filter((name) => !name.endsWith('.lock'))).toEqual([]);
    await ask('download', `${url};sha256sum=${sha256('text')}`, settings);
    expect(read('calls').split('\n')[1]).toBe(`${call} ${at('downloads/a.txt.tmp')}`);
    expect(read('downloads/a.txt')).toBe('text');
  });

  it('does not take a longer name in a listing for the object', async () => {
    const settings = { FETCHCMD_s3: standIn('aws') };
    await ask('check', 's3://bucket.invalid/b.txt', settings);
    await expect(ask('check', 's3://bucket.invalid/a.txt', settings)).rejects.toThrow('no such object');
  });

  it('keeps options and shell syntax away from ssh', async () => {
    standIn('scp');
    standIn('ssh');
    const settings = { PATH: at('tools') };
    await expect(ask('download', 'ssh://-oProxyCommand=x@host.invalid/a', settings)).rejects.toThrow('option');
    await expect(ask('download', 'ssh://host.invalid/$(x)', settings)).rejects.toThrow('remote shell');
    await ask('check', 'ssh://host.invalid:2222/~/a%20b', settings);
    expect(read('calls')).toBe("-o BatchMode=yes -p 2222 host.invalid test -e ~/'a b'\n");
  });

  it('names a client that is not installed, and masks a password', async () => {
    const url = 'svn://ann:hidden@host.invalid/project;module=trunk;rev=1';
    const error = await ask('download', url, { PATH: at('nothing') }).catch(String);
    expect(error).toMatch(/svn: (command )?not found/);
    expect(error).not.toMatch(/hidden/);
  });
});

describe('the latest revision', () => {
  const latest = (url: string) => ask('latestRevision', url, { SRCREV: '1' }, { details: { name: 'default' } });

  it.skipIf(!has('svn'))('of Subversion, whose working copy then moves to it (needs subversion)', async () => {
    sh(`svnadmin create repo; svn -q checkout file://$PWD/repo copy; cd copy; mkdir trunk; printf one >trunk/file
        svn -q add trunk; svn -q commit -m one; printf second >trunk/file; svn -q commit -m two`);
    const url = `svn://${at('repo')};protocol=file;module=trunk`;
    await ask('download', url, { SRCREV: '1' });
    await fetchAndUnpack(url, { SRCREV: await latest(url) });
    expect(read('out/trunk/file')).toBe('second');
  });

  it.skipIf(!has('hg'))('of Mercurial, whose clone then pulls it (needs mercurial)', async () => {
    const url = `hg://${at('hg')};protocol=file;module=project`;
    const commit = (text: string) => sh(`cd hg/project; printf ${text} >file; hg commit -A -u tester -m ${text}`);
    sh('hg init hg/project');
    commit('one');
    await ask('download', url, { SRCREV: '0' });
    commit('second');
    await fetchAndUnpack(url, { SRCREV: await latest(url) });
    expect(read('out/project/file')).toBe('second');
  });
});

describe('packages', () => {
  it('of a shrinkwrap file are put in their places, from tarballs, git and local folders', async () => {
    const commit = sh(`mkdir package; printf tarball >package/index.js; tar -czf a.tgz package
      git init -q repo; cd repo; printf git >index.js; git add .; git commit -qm a; git rev-parse HEAD`);
    const tarball = fs.readFileSync(at('a.tgz'));
    const { url, paths } = await serve((_, response) => response.end(tarball));
    const integrity = `sha512-${createHash('sha512').update(tarball).digest('base64')}`;
    const packages = {
      '': { name: 'app' },
      'node_modules/b/node_modules/@scope/a': { version: '1.0.0', resolved: `${url}/a.tgz`, integrity },
      'node_modules/b': { version: '2.0.0', resolved: `git+file://${at('repo')}#${commit}` },
      'node_modules/c': { resolved: 'local/c', link: true },
      'node_modules/d': { version: '1.0.0', resolved: `${url}/d.tgz`, integrity, dev: true },
    };
    put('out/local/c/index.js', 'local');
    await fetchAndUnpack(`npmsw://${put('lock.json', JSON.stringify({ packages }))}`);
    const contents = ['b/node_modules/@scope/a', 'b', 'c'].map((place) => read(`out/node_modules/${place}/index.js`));
    expect([contents, paths()]).toEqual([['tarball', 'git', 'local'], ['/a.tgz']]);
    expect(list('downloads/npm2')).toContain('@scope-a-1.0.0.tgz.resolved');
    expect(list('out')).toContain('npm-shrinkwrap.json');
  });

  it('of a shrinkwrap file go to S up to Yocto 5.0', async () => {
    const file = put('lock.json', JSON.stringify({ packages: {} }));
    await fetchAndUnpack(`npmsw://${file}`, { CONVECT_FOLLOW: '5.0.19', S: file.replace('lock.json', 'out/source') });
    expect(list('out/source')).toEqual(['npm-shrinkwrap.json']);
  });

  it("are checked against the go command's own hash", async () => {
    const zip = zipSync({ 'm@v1/z.go': Buffer.from('z'), 'm@v1/a.go': Buffer.from('a') });
    const { url } = await serve((_, response) => response.end(zip));
    const hash = sha256(`${sha256('a')}  m@v1/a.go\n${sha256('z')}  m@v1/z.go\n`);
    await expect(ask('download', `${url}/m.zip;goh1sum=${sha256('')}`)).rejects.toThrow(`its goh1 is ${hash}`);
    await ask('download', `${url}/m.zip;goh1sum=${hash}`);
  });

  it("have their newest release read from a server's listings", async () => {
    const pages: Record<string, string[]> = {
      '/lib/': ['../', '1.9/', '1.10/', '0.5/'],
      '/lib/1.9/': ['lib-1.9.3.tar.xz'],
      '/lib/1.10/': ['lib-1.10.2.tar.xz', 'lib-1.10.11.tar.gz', 'other-9.0.tar.gz'],
    };
    const { url } = await serve(({ url = '' }, response) => {
      response.end(pages[url]?.map((link) => `<a href="${link}">${link}</a>`).join('\n'));
    });
    const details = { hints: { recipe: 'lib', current: '1.9.1' } };
    expect(await ask('latestVersion', `${url}/lib/1.9/lib-1.9.1.tar.xz`, {}, { details })).toEqual(['1.10.11', '']);
  });
});

it.each(['object', 'list'])('reads the %s that npm answers with', async (form) => {
  const { url } = await serve((_, response) => response.end('text'));
  const integrity = `sha512-${createHash('sha512').update('text').digest('base64')}`;
  const view = { version: '1.0.0', dist: { tarball: `${url}/a.tgz`, integrity } };
  put('answer', JSON.stringify(form === 'list' ? [view] : view));
  await ask('download', 'npm://127.0.0.1;package=a;version=1.0.0', { FETCHCMD_npm: `cat ${at('answer')}; :` });
  expect(read('downloads/npm2/a-1.0.0.tgz')).toBe('text');
});

it('lets a crate lack a checksum only in the releases whose recipes give none', async () => {
  put('downloads/a-1.0.crate', 'text');
  const fetching = (CONVECT_FOLLOW: string) =>
    ask('download', 'crate://127.0.0.1/a/1.0', { CONVECT_FOLLOW, BB_STRICT_CHECKSUM: '1', BB_NO_NETWORK: '1' });
  await expect(fetching('5.0')).rejects.toThrow('BB_STRICT_CHECKSUM');
  await fetching('4.0');
  expect(list('downloads')).toContain('a-1.0.crate.done');
});
