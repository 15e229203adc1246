import { describe, expect, it } from 'vitest';
import { BEHAVIOURS, type Change } from '../../../src/core/behaviours.js';
import { chooseRelease, type Evidence, followRelease } from '../../../src/core/layers/following.js';
import type { Release } from '../../../src/core/release.js';
import { Metadata } from '../metadata.js';

const releaseNamed = (name: string) => followRelease(name)!.release;

/** The files of a BitBake that behaves as `release`, cut down to the texts by which it is recognised. */
function checkout(folder: string, release: Release): Record<string, string> {
  const files: Record<string, string> = {
    [`${folder}/bin/bitbake`]: '',
    [`${folder}/lib/bb/__init__.py`]: `__version__ = "${release.version}"\n`,
  };
  for (const [name, { file, added, removed }] of Object.entries<Change>(BEHAVIOURS)) {
    const path = `${folder}/lib/bb/${file}`;
    files[path] = `${files[path] ?? ''}${(release[name as keyof Release] ? added : removed) ?? ''}\n`;
  }
  return files;
}

function choose(series: string, texts: Record<string, string> = {}, more: Partial<Evidence> = {}) {
  const { files } = new Metadata(texts);
  const plain = (path: string) => new URL(path, 'file:///').pathname;
  return chooseRelease({
    core: { folder: '/src/oe/meta', series: series.split(' '), collections: ['core'] },
    environment: {},
    files: { cwd: '/build', kind: (path) => files.kind(plain(path)), read: (path) => files.read(plain(path)) },
    ...more,
  });
}

describe('a release', () => {
  it.each([
    ['5.0.18', false],
    ['5.0.19', true],
    ['5.1', false],
    ['yocto-5.3.4', false],
    ['6.0', false],
    ['6.0.2', true],
    ['scarthgap', true],
    ['master', true],
  ])('has a backport only within its series: %s', (name, has) => {
    expect(releaseNamed(name).flagsExcludedByWord).toBe(has);
  });

  it.each([
    ['5.0.40', '5.0.19'],
    ['3.1', '4.0'],
    ['7.0', 'master'],
  ])('that is unknown draws a warning, and the nearest is followed: %s', (name, nearest) => {
    expect(followRelease(name)).toMatchObject({
      release: releaseNamed(nearest),
      warning: expect.stringMatching(new RegExp(`Yocto ${name} is unknown.*CONVECT_FOLLOW`)),
    });
  });
});

describe('without CONVECT_FOLLOW', () => {
  it.each(['4.0', '4.0.26', '4.1', '5.0.2', '5.0.18', '5.1', '5.3', '6.0.1', 'master'])(
    'the checkout within the core is recognised as %s',
    (name) => {
      const release = releaseNamed(name);
      const followed = choose('own', checkout('/src/oe/bitbake', release));
      expect([followed.release, followed.warning]).toEqual([release, undefined]);
    },
  );

  it("a vendor's backport counts", () => {
    const release = { ...releaseNamed('5.0.18'), quotedSubstitutions: true };
    expect(choose('scarthgap', checkout('/src/bitbake', release)).release).toEqual(release);
  });

  it('a checkout of another series counts only where oe-init-build-env would take it', () => {
    const stray = checkout('/src/bitbake', releaseNamed('6.0.1'));
    expect(choose('whinlatter', stray).name).toBe('Yocto 5.3.4');
    expect(choose('whinlatter', { ...stray, '/src/oe/oe-init-build-env': '' }).release).toEqual(releaseNamed('6.0.1'));
  });

  it('Convect in the place of BitBake is passed over, for a BitBake along PATH', () => {
    const texts = {
      ...checkout('/src/bitbake', releaseNamed('6.0.2')),
      '/src/bitbake/lib/convect/main.py': '',
      ...checkout('/opt/old', releaseNamed('5.3')),
      ...checkout('/opt/bb', releaseNamed('6.0.1')),
    };
    const environment = { PATH: '/src/bitbake/bin:/opt/old/bin:/opt/bb/bin' };
    expect(choose('wrynose', texts, { environment }).release).toEqual(releaseNamed('6.0.1'));
  });

  it("the core's tag tells the point release", () => {
    const followed = choose('scarthgap', {}, { tagsOf: () => ['2024-04.2-scarthgap', 'yocto-5.0.2'] });
    expect([followed.name, followed.warning]).toEqual(['Yocto 5.0.2', undefined]);
  });

  it.each([
    ['scarthgap', '5.0.19', /guess.*CONVECT_FOLLOW/],
    ['wrynose', '6.0.2', /guess.*CONVECT_FOLLOW/],
    ['wrynose blacksail', 'master', /guess.*CONVECT_FOLLOW/],
    ['dunfell', '4.0', /dunfell is unknown/],
    ['unheard', 'master', /unheard is unknown/],
    ['walnascar', '5.2.4', /^$/],
  ])('the series %s alone gives %s', (series, name, warning) => {
    const followed = choose(series);
    expect(followed.release).toEqual(releaseNamed(name));
    expect(followed.warning ?? '').toMatch(warning);
  });

  it('a BitBake from the future draws a warning', () => {
    const release = { ...releaseNamed('master'), version: '2.24.0' };
    expect(choose('own', checkout('/src/oe/bitbake', release))).toMatchObject({
      release,
      warning: expect.stringContaining('BitBake 2.24.0 is unknown'),
    });
  });
});

describe('CONVECT_FOLLOW', () => {
  const project = (local: string) =>
    new Metadata({
      '/build/conf/bblayers.conf': 'BBPATH = "/build"\nBBLAYERS = "/meta"',
      '/build/conf/local.conf': local,
      '/build/conf/default.conf': '',
      '/meta/conf/layer.conf': 'BBPATH .= ":/meta"\nLAYERSERIES_CORENAMES = "own"',
      '/meta/conf/bitbake.conf': 'include conf/local.conf\nEARLY := "${BB_CURRENT_MC}"',
      '/meta/classes/base.bbclass': '',
      ...checkout('/vendor/bb', releaseNamed('5.0.2')),
    });

  it('in local.conf holds for the files that were read before it, even if they failed', () => {
    const store = project('CONVECT_FOLLOW = "4.0"\nrequire conf/${BB_CURRENT_MC}.conf').configure();
    expect([store.release.version, store.text('EARLY')]).toEqual(['2.0.0', 'default']);
  });

  it('in the environment wins, and may be a path', () => {
    const store = project('CONVECT_FOLLOW = "4.0"').configure({ CONVECT_FOLLOW: '/vendor/bb' });
    expect(store.release).toEqual(releaseNamed('5.0.2'));
  });

  it.each([
    ['/nowhere', 'neither a Yocto release nor a folder'],
    ['2.8', 'a version of BitBake'],
  ])('is refused with its place when it is %s', (value, cause) => {
    const metadata = project(`\nCONVECT_FOLLOW = "${value}"`);
    expect(metadata.failureOf(() => metadata.configure())).toMatch(new RegExp(`local.conf:2.*${cause}`));
  });
});
