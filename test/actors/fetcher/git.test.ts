import { spawn } from 'node:child_process';
import * as fs from 'node:fs';
import type { RequestListener } from 'node:http';
import { unzipSync } from 'fflate';
import { describe, expect, it } from 'vitest';
import { ask, at, fetchAndUnpack, has, list, put, read, serve, sh, top } from './site.js';

function commit(repository: string, file: string, text: string): string {
  put(`${repository}/${file}`, text);
  return sh(`cd ${repository}; [ -d .git ] || git init -q -b main
    git add .; git commit -qm "${text}"; git rev-parse HEAD`);
}

function addSubmodule(repository: string, name: string, url: string, pinned: string): string {
  put('url', url);
  return sh(`url=$(cat url); cd ${repository}
    git config -f .gitmodules submodule.${name}.path ${name}; git config -f .gitmodules submodule.${name}.url "$url"
    git update-index --add --cacheinfo 160000,${pinned},${name}
    git add .gitmodules; git commit -qm sub; git rev-parse HEAD`);
}

const local = (repository: string, more = '') => `git://${at(repository)};protocol=file;branch=main${more}`;
const cloneOf = (repository: string) => `downloads/git2/${at(repository).slice(1).replaceAll('/', '.')}`;
const forget = (...paths: string[]) => paths.forEach((path) => fs.rmSync(at(path), { recursive: true }));

/** Git's own HTTP server, for the repositories in the test's folder. */
const gitServer: RequestListener = async (request, response) => {
  const [PATH_INFO, QUERY_STRING = ''] = (request.url ?? '').split('?');
  const { 'content-type': CONTENT_TYPE, 'git-protocol': protocol = '' } = request.headers;
  const cgi = { PATH_INFO, QUERY_STRING, CONTENT_TYPE, REQUEST_METHOD: request.method, GIT_PROTOCOL: `${protocol}` };
  const env = { ...cgi, PATH: process.env.PATH, GIT_PROJECT_ROOT: top, GIT_HTTP_EXPORT_ALL: '1' };
  const backend = spawn('git', ['http-backend'], { env });
  request.pipe(backend.stdin.on('error', () => {}));
  const output = Buffer.concat(await backend.stdout.toArray());
  const head = output.subarray(0, output.indexOf('\r\n\r\n')).toString();
  const headers = Object.fromEntries(head.split('\r\n').map((line) => line.split(': ')));
  response.writeHead(parseInt(headers.Status ?? '200'), headers).end(output.subarray(head.length + 4));
};

describe('over HTTP', () => {
  const SRCREV = 'f'.repeat(40);
  const remote = (port: number, more = '') => `git://127.0.0.1:${port}/repo;protocol=http;branch=main${more}`;

  it('finds branches and tags without running git', async () => {
    const first = commit('repo', 'file', 'first');
    sh('git -C repo tag -am release v1.2; git -C repo tag v1.10-rc1');
    const second = commit('repo', 'file', 'second');
    const { port } = await serve(gitServer);
    const settings = { SRCREV, PATH: at('nothing') };
    expect(await ask('latestRevision', remote(port), settings, { details: { name: 'default' } })).toBe(second);
    expect(await ask('latestVersion', remote(port), settings, { details: { hints: {} } })).toEqual(['1.2', first]);
  });

  it("leaves the lookup to git when git's configuration redirects it", async () => {
    commit('repo', 'file', 'first');
    const moved = commit('moved', 'file', 'other');
    const { url, port } = await serve(gitServer);
    put('.gitconfig', `[url "${url}/moved"]\n  insteadOf = ${url}/repo\n`);
    expect(await ask('latestRevision', remote(port), { SRCREV }, { details: { name: 'default' } })).toBe(moved);
  });

  it('follows a redirect only to a host that is allowed', async () => {
    const settings = { SRCREV: commit('repo', 'file', 'first'), BB_ALLOWED_NETWORKS: '127.0.0.1' };
    const real = await serve(gitServer);
    const { port } = await serve(({ url }, response) => {
      response.writeHead(301, { Location: `http://localhost:${real.port}${url}` }).end();
    });
    for (const action of ['download', 'check']) {
      await expect(ask(action, remote(port), settings)).rejects.toThrow('localhost is not in BB_ALLOWED_NETWORKS');
    }
    expect(real.connections()).toBe(0);
    await fetchAndUnpack(remote(port), { ...settings, BB_ALLOWED_NETWORKS: '127.0.0.1 localhost' });
    expect(read('out/git/file')).toBe('first');
  });

  it('goes to a premirror without the network only for a commit that the clone lacks', async () => {
    const { url, port } = await serve(gitServer);
    const first = { SRCREV: commit('repo', 'file', 'first'), BB_GENERATE_MIRROR_TARBALLS: '1' };
    await ask('download', remote(port), { SRCREV: first.SRCREV });
    await ask('download', remote(port), { ...first, BB_NO_NETWORK: '1', PREMIRRORS: `git://.*/.* ${url}/` });
    sh('rm downloads/*.tar.gz');
    const second = { ...first, SRCREV: commit('repo', 'file', 'second') };
    await ask('download', remote(port), { ...second, DL_DIR: at('shelf') });
    const PREMIRRORS = `git://.*/.* file://${at('shelf')}/`;
    await fetchAndUnpack(remote(port), { ...second, BB_NO_NETWORK: '1', PREMIRRORS });
    expect(read('out/git/file')).toBe('second');
  });

  it('holds submodules to the network rules', async () => {
    const { port, connections } = await serve(gitServer);
    commit('app', 'file', 'app');
    const pinned = addSubmodule('app', 'lib', `http://localhost:${port}/repo`, commit('repo', 'file', 'lib'));
    const url = local('app').replace('git:', 'gitsm:');
    const restricted = { SRCREV: pinned, BB_ALLOWED_NETWORKS: '127.0.0.1' };
    await expect(ask('download', url, restricted)).rejects.toThrow('localhost is not in');
    await expect(ask('download', url, { SRCREV: pinned, BB_NO_NETWORK: '1' })).rejects.toThrow('NetworkAccess');
    await expect(ask('download', url, { SRCREV: pinned }, { network: false })).rejects.toThrow('[network]');
    expect(connections()).toBe(0);
  });
});

describe('the clone in DL_DIR', () => {
  it('gains new commits, and its tarball with it', async () => {
    await ask('download', local('repo'), { SRCREV: commit('repo', 'file', 'first'), BB_GENERATE_MIRROR_TARBALLS: '1' });
    const settings = { SRCREV: commit('repo', 'file', 'second'), BB_GENERATE_MIRROR_TARBALLS: '1' };
    await ask('download', local('repo'), settings);
    forget('repo', 'downloads/git2');
    await fetchAndUnpack(local('repo'), settings);
    expect(read('out/git/file')).toBe('second');
  });

  it('is made again when it is no repository, even inside another one', async () => {
    const SRCREV = commit('repo', 'file', 'first');
    sh('git clone -q repo downloads');
    put(`${cloneOf('repo')}/junk`, '');
    await fetchAndUnpack(local('repo'), { SRCREV });
    expect(list(cloneOf('repo'))).not.toContain('junk');
  });

  it('can come from a git mirror, also when an older clone is there', async () => {
    await ask('download', local('repo'), { SRCREV: commit('repo', 'file', 'first') });
    const SRCREV = commit('repo', 'file', 'second');
    fs.renameSync(at('repo'), at('moved'));
    await fetchAndUnpack(local('repo'), { SRCREV, MIRRORS: `git://.*/.*/repo git://${at('moved')}` });
    expect(read('out/git/file')).toBe('second');
  });

  it('is removed with its tarballs and its stamp', async () => {
    const settings = { SRCREV: commit('repo', 'file', 'first'), BB_GENERATE_MIRROR_TARBALLS: '1' };
    await ask('download', local('repo'), settings);
    await ask('clean', local('repo'), settings);
    expect(sh('find downloads -type f ! -name "*.lock"')).toBe('');
  });

  it.each([';branch=--upload-pack=false', ';tag=--output=marker'])('refuses %s as an option', async (more) => {
    const SRCREV = commit('repo', 'file', 'first');
    await expect(ask('download', local('repo', more), { SRCREV })).rejects.toThrow('would be taken for an option');
  });
});

describe('checkouts', () => {
  it('of several names have each branch, in Yocto 5.0', async () => {
    const SRCREV_one = commit('repo', 'file', 'first');
    sh('git -C repo checkout -qb meta');
    const settings = { CONVECT_FOLLOW: '5.0.19', SRCREV_one, SRCREV_two: commit('repo', 'file', 'second') };
    const url = local('repo', ',meta;name=one,two');
    await fetchAndUnpack(url, { ...settings, BB_GIT_DEFAULT_DESTSUFFIX: 'unheeded' });
    expect([read('out/git/file'), sh('git -C out/git show origin/meta:file')]).toEqual(['first', 'second']);
    await expect(ask('download', url, { ...settings, SRCREV_one: settings.SRCREV_two })).rejects.toThrow('branch main');
  });

  it('from a shallow tarball have its tag and extra refs', async () => {
    commit('repo', 'file', 'first');
    sh('git -C repo branch side');
    commit('repo', 'file', 'second');
    const SRCREV = commit('repo', 'file', 'third');
    sh('git -C repo tag v3');
    const shallow = { BB_GIT_SHALLOW: '1', BB_GIT_SHALLOW_DEPTH: '2', BB_GIT_SHALLOW_EXTRA_REFS: 'refs/heads/s*' };
    await fetchAndUnpack(local('repo', ';tag=v3'), { SRCREV, ...shallow });
    expect(sh('git -C out/git log --format=%s; git -C out/git show origin/side:file')).toBe('third\nsecond\nfirst');
    expect(list('downloads').filter((name) => name.endsWith('.gz'))).toEqual([
      expect.stringMatching(new RegExp(`_${SRCREV.slice(0, 7)}-2_main_refs.tags.v3_sALL.tar.gz$`)),
    ]);
  });

  it('are updated in place with local commits on top, but not over uncommitted changes', async () => {
    put('.gitconfig', '[user]\n  name = tester\n  email = tester@example.invalid\n');
    await fetchAndUnpack(local('repo'), { SRCREV: commit('repo', 'file', 'first') });
    commit('out/git', 'mine', 'mine');
    const settings = { SRCREV: commit('repo', 'file', 'second') };
    await ask('download', local('repo'), settings);
    const update = () => ask('unpack', local('repo'), settings, { details: { update: true } });
    put('out/git/mine', 'edited');
    await expect(update()).rejects.toThrow('LocalModificationsError');
    sh('git -C out/git checkout mine');
    await update();
    expect(sh('git -C out/git log --format=%s')).toBe('mine\nsecond\nfirst');
  });

  it.each([{}, { BB_GIT_SHALLOW: '1' }])('have nested and relative submodules, with %o', async (shallow) => {
    commit('middle', 'file', 'middle');
    commit('app', 'file', 'app');
    const middle = addSubmodule('middle', 'deep/inner', '../inner', commit('inner', 'file', 'inner'));
    const settings = { SRCREV: addSubmodule('app', 'lib', at('middle'), middle), ...shallow };
    const url = local('app').replace('git:', 'gitsm:');
    await ask('download', url, settings);
    forget('app', 'middle', 'inner');
    await fetchAndUnpack(url, settings);
    expect(read('out/git/lib/deep/inner/file')).toBe('inner');
    expect(await ask('listImplied', url, settings)).toHaveLength(2);
  });

  it('refuse a submodule whose URL the datastore would evaluate', async () => {
    const SRCREV = addSubmodule('app', 'lib', '/a/${@open("marker", "w")}', commit('app', 'file', 'app'));
    const url = local('app').replace('git:', 'gitsm:');
    await expect(ask('download', url, { SRCREV })).rejects.toThrow('variable reference');
  });

  it('of a Go module become a zip and a go.mod in the module cache', async () => {
    commit('repo', 'go.mod', 'module example.invalid/Lib');
    const srcrev = commit('repo', 'a b.go', 'package lib');
    const from = `protocol=file;repo=${at('repo')};srcrev=${srcrev}`;
    await fetchAndUnpack(`gomodgit://example.invalid/Lib;version=v1.0.0;${from}`);
    const stem = 'out/pkg/mod/cache/download/example.invalid/!lib/@v/v1.0.0';
    expect(read(`${stem}.mod`)).toBe('module example.invalid/Lib');
    const files = unzipSync(fs.readFileSync(at(`${stem}.zip`)));
    expect(Buffer.from(files['example.invalid/Lib@v1.0.0/a b.go']!).toString()).toBe('package lib');
    expect(list('out/pkg/mod/cache/vcs')).toHaveLength(2);
  });
});

describe.skipIf(!has('git-lfs'))('Git LFS (needs git-lfs)', () => {
  function repositoryWithLargeFile(): string {
    sh('git init -q -b main repo; cd repo; git lfs install --local; git lfs track "*.bin"');
    return commit('repo', 'large.bin', 'large');
  }

  it.each([{}, { BB_GIT_NOSHARED: '1' }, { BB_GIT_SHALLOW: '1' }])('unpacks offline with %o', async (more) => {
    const settings = { SRCREV: repositoryWithLargeFile(), ...more };
    await ask('download', local('repo'), settings);
    forget('repo');
    await fetchAndUnpack(local('repo'), settings);
    expect(read('out/git/large.bin')).toBe('large');
  });

  it('reaches into submodules', async () => {
    commit('app', 'file', 'app');
    const settings = { SRCREV: addSubmodule('app', 'lib', '../repo', repositoryWithLargeFile()), BB_GIT_NOSHARED: '1' };
    const url = local('app').replace('git:', 'gitsm:');
    await ask('download', url, settings);
    forget('repo');
    await ask('unpack', url, settings, { network: false });
    expect(read('out/git/lib/large.bin')).toBe('large');
  });

  it('is left out with lfs=0', async () => {
    await fetchAndUnpack(local('repo', ';lfs=0'), { SRCREV: repositoryWithLargeFile() });
    expect(read('out/git/large.bin')).toMatch(/^version .*git-lfs/);
  });
});

describe.skipIf(!has('git-annex'))('git-annex (needs git-annex)', () => {
  it('has its contents fetched with the commits', async () => {
    put('repo/large', 'large');
    sh('cd repo; git init -b main; git annex init; git annex add large; git commit -m a');
    const SRCREV = sh('git -C repo rev-parse HEAD');
    const url = local('repo').replace('git:', 'gitannex:');
    await ask('download', url, { SRCREV });
    sh('chmod -R u+w repo; rm -r repo');
    await fetchAndUnpack(url, { SRCREV });
    expect(read('out/git/large')).toBe('large');
  });
});

describe('a failure names its cause', () => {
  it('lists the branches when the one to follow is gone', async () => {
    commit('repo', 'file', 'first');
    sh('git -C repo branch stable; git -C repo branch -m trunk');
    const asking = ask('latestRevision', local('repo'), { SRCREV: 'f'.repeat(40) }, { details: { name: 'default' } });
    await expect(asking).rejects.toThrow("named 'main'\nIts branches are: stable, trunk.");
  });

  it('names each submodule on the way to the one that fails', async () => {
    for (const name of ['app', 'lib']) commit(name, 'file', name);
    const SRCREV = addSubmodule('app', 'lib', '../lib', addSubmodule('lib', 'deep', '../absent', '1'.repeat(40)));
    const asking = ask('download', local('app').replace('git:', 'gitsm:'), { SRCREV });
    await expect(asking).rejects.toThrow(/submodule lib, from \S+\/lib: in its submodule deep, from \S+\/absent: /);
  });

  it.each([
    ['>>>>>>> topic', 'its .gitmodules is damaged'],
    ['[submodule "lib"]\npath = lib', 'no url for the submodule lib'],
  ])('refuses the .gitmodules %j only where there are submodules', async (text, fault) => {
    const url = local('app').replace('git:', 'gitsm:');
    put('app/.gitmodules', text);
    await fetchAndUnpack(url, { SRCREV: commit('app', 'file', 'none') });
    const SRCREV = sh(`cd app; git update-index --add --cacheinfo 160000,${'1'.repeat(40)},lib
      git commit -qm one; git rev-parse HEAD`);
    await expect(ask('download', url, { SRCREV })).rejects.toThrow(fault);
    await ask('clean', url, { SRCREV });
    expect(fs.existsSync(at(cloneOf('app')))).toBe(false);
  });
});
