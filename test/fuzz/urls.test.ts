import fc from 'fast-check';
import { expect } from 'vitest';
import { describe } from '../../src/core/sources/describe.js';
import { SourceError } from '../../src/core/sources/failure.js';
import { mirrorUrl, readMirrors } from '../../src/core/sources/mirrors.js';
import { hostOf } from '../../src/core/sources/policy.js';
import { decodeLoosely, decodeUrl, encodeUrl } from '../../src/core/sources/url.js';
import { withoutCredentials } from '../../src/core/text/secrets.js';
import { recipeWith } from '../core/sources/recipe.js';
import { fuzz, inTurn, oneOf, promptly, samples, several, textOf } from './fuzzing.js';

const PIECES = [
  ...':/@;=?#&%[].,-+*()\\$~ \0\n1aé',
  '://',
  '//',
  '..',
  '%2F',
  '%00',
  '%c3',
  '${PN}',
  '.git',
  '__proto__',
];
const scheme =
  oneOf(`http https ftp file git gitsm gitannex gomod gomodgit crate npm npmsw svn hg cvs bzr osc repo p4 ccrc
  ssh sftp s3 gs az HTTP other`);
const parameter = inTurn(
  ';',
  oneOf(`name protocol proto branch nobranch rev tag module subdir subpath destsuffix downloadfilename localpath user pswd
    package version sha256sum bareclone usehead lfs vob method port date rsh manifest repo srcdir dev path_spec`),
  '=',
  oneOf(`0 1 a a,b https ssh file main 1.2.3 v1.2.3 latest @scope/a a/b ../a constructor ${'c'.repeat(40)}`),
);
const url = inTurn(
  scheme,
  '://',
  fc.constantFrom('', '', 'me@', 'me:secret@'),
  fc.constantFrom('example.invalid', 'example.invalid:8080', '[::1]:22', 'crates.io', ''),
  several(oneOf('/a /a.git /b-1.0.tar.gz /1.2.3 /a%20b / /... /~me'), ''),
  fc.constantFrom('', '', '?token=1&b'),
  fc.oneof(fc.constant(''), several(parameter, '', 6)),
);
const MIRRORS = String.raw`.*://.*/.* file:///mirror/PATH  git://.*/.* git://mirror.invalid/MIRRORNAME;protocol=https
  https?://(.*)\.invalid/(.*) http://\1.mirror.invalid/\2  ftp://.*/.*/ http://mirror.invalid/BASENAME`;
const files = { kind: () => 'missing' as const, read: () => Buffer.from('{}') };

function unlessRefused(work: () => unknown): void {
  try {
    work();
  } catch (error) {
    if (!(error instanceof SourceError)) throw error;
    expect(error.message).not.toBe('');
  }
}

function mirror(list: string, text: string): void {
  const original = decodeLoosely(text);
  for (const one of readMirrors(list).mirrors) mirrorUrl(one, { url: text, original, storedName: 'a', tarball: 'b' });
}

fuzz('a URL is described, mirrored and shown, or refused as a fetch error', 400, () =>
  fc.property(
    samples(url, PIECES),
    oneOf('4.0 5.0.19 6.0.2'),
    oneOf(`${'d'.repeat(40)} AUTOINC 7`),
    (sample, release, SRCREV) => {
      const text = textOf(sample);
      const values = {
        CONVECT_FOLLOW: release,
        SRCREV,
        PN: 'a',
        DL_DIR: '/downloads',
        FILESPATH: '/files',
        WORKDIR: '/work',
      };
      promptly(() => {
        unlessRefused(() => describe(text, recipeWith({ ...values }, { files })));
        unlessRefused(() => encodeUrl(decodeUrl(text)));
        unlessRefused(() => mirror(MIRRORS, text));
        hostOf(text);
        withoutCredentials(text);
      }, 1500);
      // As a mirror entry it is a pattern of the user's, which may take until its time limit.
      promptly(() => unlessRefused(() => mirror(`${text} ${text}`, 'https://example.invalid/a/b-1.0.tar.gz')), 4000);
    },
  ),
);
