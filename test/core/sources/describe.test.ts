import { describe as group, expect, it } from 'vitest';
import { describe } from '../../../src/core/sources/describe.js';
import { checksumEntries } from '../../../src/core/sources/local-files.js';
import { localSearches, recipeRevisions } from '../../../src/core/sources/recipe-sources.js';
import { recipeWith, type Values } from './recipe.js';

const [one, two] = ['0123456789abcdef0123456789abcdef01234567', 'a'.repeat(40)];
const usual = { DL_DIR: '/dl', PN: 'pkg', SRCREV: one };
const older = { CONVECT_FOLLOW: '5.0.19' };
const described = (url: string, values: Values = {}) => describe(url, recipeWith({ ...usual, ...values }));
const nothingElse = { always: false, answer: () => undefined };
const failure = (type: string) => expect.objectContaining({ failure: expect.objectContaining({ type }) });

group('a URL', () => {
  it.each([
    ['http://h.invalid/a%20b+c.tgz?x=1', '/dl/a b+c.tgz'],
    ['http://H.invalid/f/', '/dl/h.invalid.f.'],
    ['http://h.invalid/a;localpath=/x/y', '/x/y'],
    ['git://git@h.invalid:22/a%20(b).git;branch=m;rebaseable=1', `/dl/git2/h.invalid.22.a__b_.git_${one}`],
    ['crate://crates.io/serde/1.0.1+x', '/dl/serde-1.0.1+x.crate'],
    ['gomod://a.invalid/B/c;version=v1', '/dl/a.invalid.B.c@v1.zip'],
    ['svn://h.invalid/p/q;module=a/b;nopegrevision=1', `/dl/a.b_h.invalid_.p.q_${one}_0.tar.gz`],
    ['hg://h.invalid/p;module=m', '/dl/hg/m_h.invalid_.p'],
    ['p4://depot/a;module=b/...', `/dl/p4.invalid.1666_depot.a--b_b_${one}.tar.gz`],
    ['cvs://u@h.invalid/r;module=m;tag=t;norecurse=1', '/dl/m_h.invalid_t__norecurse.tar.gz'],
    ['ssh://u@h.invalid:2/~/a/', '/dl/a'],
    ['npm://r.invalid;package=@a/B;version=1.0.0', '/dl/npm2/@a-b-1.0.0.tgz'],
  ])('%s is kept at %s', (url, localpath) => expect(described(url).localpath).toBe(localpath));

  it.each([
    ['git://h.invalid/a', 'ParameterError'],
    ['git://h.invalid/a;branch=a,b;name=x,y', 'ParameterError'],
    ['git://h.invalid/a;branch=a;usehead=1', 'ParameterError'],
    [`git://h.invalid/a;branch=a;rev=${two}`, 'FetchError'],
    ['git://h.invalid:team/a;branch=a', 'MalformedUrl'],
    ['file://a*.c', 'ParameterError'],
    ['crate://a/b', 'ParameterError'],
    ['gomod://a.invalid/b', 'MissingParameterError'],
    ['npm://r.invalid;package=a;version=^1.0.0', 'ParameterError'],
    ['npmsw:///no/such/file.json', 'ParameterError'],
  ])('%s is refused with %s', (url, type) => expect(() => described(url)).toThrow(failure(type)));

  it('takes its checksum from itself before the flag of its name', () => {
    const flags = { 'SRC_URI[sha256sum]': 'plain', 'SRC_URI[x.sha256sum]': 'named' };
    const urls = ['', ';name=x', ';name=x;sha256sum=own', ';name=y'].map((more) => `http://h.invalid/a${more}`);
    expect(urls.map((url) => described(url, flags).sha256_expected)).toEqual(['plain', 'named', 'own', null]);
  });

  it('is read as BitBake 2.8 reads it, for its layers', () => {
    expect(described('http://h.invalid/get?id=1', older).localpath).toBe('/dl/get?id=1');
    expect(described('git://h.invalid/a', older)).toMatchObject({ branch: 'master' });
    expect(() => described('git://h.invalid/a;branch=m;tag=v1', older)).toThrow('the URL says v1');
    const shallow = { ...older, SRCREV_y: two, BB_GIT_SHALLOW: '1', BB_GIT_SHALLOW_DEPTH_y: '3' };
    expect(described('git://h.invalid/a;branch=b,a/c;name=y,x', shallow).mirrortarballs).toEqual([
      'gitshallow_h.invalid.a_0123456-1_aaaaaaa-3_a.c_b.tar.gz',
      'git2_h.invalid.a.tar.gz',
    ]);
  });
});

group("a recipe's revisions", () => {
  const revisions = (values: Values) =>
    recipeRevisions(recipeWith(Object.assign(values, { ...usual, ...values })), nothingElse);
  const git = (name: string) => `git://h.invalid/${name};branch=m;name=${name}`;

  it.each([
    ['http://h.invalid/a file://b', '', []],
    [`${git('a')} ${git('a')}`, 'AUTOINC+0123456789', [one]],
    ['svn://h.invalid/p;module=m', '0123456789', [one]],
    [`${git('ab')} ${git('a')}`, 'AUTOINC+0123456789_aaaaaaaaaa', [two, one]],
  ])('of %s make the version "%s"', (SRC_URI, version, all) => {
    expect(revisions({ SRC_URI, SRCREV_ab: two, SRCREV_FORMAT: 'a_ab' })).toEqual({ version, revisions: all });
  });

  it('count each name of a URL, for layers of BitBake 2.8', () => {
    const values = { ...older, SRC_URI: 'git://h.invalid/a;branch=m,n;name=x,y', SRCREV_y: two, SRCREV_FORMAT: 'y_x' };
    expect(revisions(values)).toEqual({ version: 'AUTOINC+aaaaaaaaaa_0123456789', revisions: [one, two] });
  });

  it('leave their marks in the datastore, and no guard behind after a failure', () => {
    const values: Values = { SRC_URI: `${git('a')} ${git('b')}`, SRCREV_b: 'AUTOINC' };
    expect(() => revisions(values)).toThrow('SRCREV_FORMAT');
    expect(values).toMatchObject({ __BBSRCREV_SEEN: '1', __BBAUTOREV_ACTED_UPON: 'true' });
    expect(values).not.toHaveProperty('__BBINSRCREV');
  });

  it.each([
    ['clear', '1'],
    ['cache', undefined],
  ])('that float under %s set BB_DONT_CACHE to %s', (policy, mark) => {
    const values: Values = { SRC_URI: git('a'), SRCREV: 'v1', BB_SRCREV_POLICY: policy };
    expect([revisions(values).revisions, values.BB_DONT_CACHE]).toEqual([['f'.repeat(40)], mark]);
  });
});

it("lists the absent paths before each local file, for the task's checksums", () => {
  const values = { SRC_URI: 'file://a http://h.invalid/b file:///abs', FILESPATH: '/one:/two/:/three' };
  const kind = (path: string) => (/two|abs/.test(path) ? 'file' : 'missing');
  const files = { kind, read: () => new Uint8Array() };
  const searches = localSearches(recipeWith(values, { files }), nothingElse);
  const entries = searches.flatMap(([, search]) => checksumEntries(search));
  expect(entries).toEqual(['/one/a:False', '/two/a:True', '/abs:True']);
});
