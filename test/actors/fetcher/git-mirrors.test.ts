import { describe, expect, it } from 'vitest';
import { ask, at, fetchAndUnpack, list, read, serve, sh } from './site.js';

const url = (branch = 'main') => `git://${at('repo')};protocol=file;branch=${branch}`;
const cloneName = () => at('repo').slice(1).replaceAll('/', '.');
const tarball = () => `git2_${cloneName()}.tar.gz`;

/** Gives a commit on a branch that is not the one checked out. */
function repository(): string {
  return sh(`git init -q -b main repo; cd repo; git commit -q --allow-empty -m first
    git checkout -qb next; echo text >file; git add file; git commit -qm second; git rev-parse HEAD
    git checkout -q main`);
}

describe('an ordinary clone', () => {
  it("serves in a mirror's tarball, with the branches that only its origin has", async () => {
    const settings = { SRCREV: repository(), PREMIRRORS: `git://.*/.* file://${at('shelf')}/` };
    sh(`git clone -q repo copy; mkdir shelf; tar -C copy -czf shelf/${tarball()} .; rm -rf repo`);
    await fetchAndUnpack(url('next'), settings);
    expect(read('out/git/file')).toBe('text\n');
  });

  it('serves where BitBake has unpacked it in DL_DIR', async () => {
    const settings = { SRCREV: repository() };
    sh(`git clone -q repo downloads/git2/${cloneName()}; rm -rf repo`);
    await fetchAndUnpack(url('next'), settings);
    expect(read('out/git/file')).toBe('text\n');
  });
});

describe('a broken tarball', () => {
  it.each(['echo page >', 'touch file; tar -cz file >'])(
    'from `%s` is the cause when the network is off',
    async (make) => {
      sh(`mkdir downloads; ${make} downloads/git2_127.0.0.1.r.tar.gz`);
      const asking = ask('download', 'git://127.0.0.1/r;branch=main', { SRCREV: '1'.repeat(40), BB_NO_NETWORK: '1' });
      await expect(asking).rejects.toThrow(/^FetchError: the tarball \S+ is broken: /);
    },
  );

  it.each(['file', 'http'])('on a %s mirror does not keep the next mirror from its turn', async (scheme) => {
    const SRCREV = repository();
    sh(`mkdir bad good; echo page >bad/${tarball()}; tar -C repo/.git -czf good/${tarball()} .; rm -rf repo`);
    const bad = scheme === 'file' ? `file://${at('bad')}` : (await serve((_, response) => response.end('page'))).url;
    await fetchAndUnpack(url('next'), { SRCREV, PREMIRRORS: `git://.*/.* ${bad}/ git://.*/.* file://${at('good')}/` });
    expect([read('out/git/file'), list('bad')]).toEqual(['text\n', [tarball()]]);
  });
});

describe('a commit that is not on the branch', () => {
  it('is reported with the branches that exist and those that hold it', async () => {
    await expect(ask('download', url(), { SRCREV: repository() })).rejects.toThrow(
      'on the branch main\nIts branches are: main, next.\nThe commit is on: next.',
    );
  });

  it('is not said to be on a branch that upstream has deleted', async () => {
    const SRCREV = repository();
    await ask('download', url('next'), { SRCREV });
    sh('git -C repo tag v1 next; git -C repo branch -D next');
    await expect(ask('download', url('master'), { SRCREV })).rejects.toThrow(
      'There is no branch master. Its branches are: main.\nNo branch holds the commit, but tags do: v1.',
    );
  });
});

it.each([false, true])('takes the shallow refs that a pattern matches, if any (from a clone: %s)', async (cloned) => {
  const SRCREV = repository();
  sh('git -C repo tag -am one v1.0 main; git -C repo tag other main');
  if (cloned) await ask('download', url('next'), { SRCREV });
  const shallow = { BB_GIT_SHALLOW: '1', BB_GENERATE_SHALLOW_TARBALLS: '1' };
  await ask('download', url('next'), { SRCREV, ...shallow, BB_GIT_SHALLOW_EXTRA_REFS: 'refs/tags/v*.* refs/tags/x*' });
  expect(sh('mkdir cut; tar -C cut -xf downloads/gitshallow*.gz; git -C cut tag')).toBe('v1.0');
});
