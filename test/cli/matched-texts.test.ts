/** The messages that OpenEmbedded-Core's oe-selftest, and so users' scripts, look for word by word. */
import { expect, test } from 'vitest';
import { BuildDirectory } from './build-directory.js';

const inTask = (code: string) => `python do_build() {\n    ${code}\n}`;

test.each([
  [['-b', 'asdf'], '', "ERROR: Unable to find any recipe file matching 'asdf'"],
  [
    ['a'],
    'SRC_URI = "file://sub/invalid"\ndo_build[file-checksums] = "${@bb.fetch.get_checksum_file_list(d)}"',
    'Unable to get checksum for a SRC_URI entry invalid: file could not be found',
  ],
  [
    ['a'],
    'T = "/nowhere/${UNSET}"',
    'ERROR: Directory name /nowhere/${UNSET} contains unexpanded bitbake variable. This may cause build failures and WORKDIR polution',
  ],
  [
    ['a'],
    inTask('bb.fetch2.Fetch(["git:///nowhere;protocol=file;branch=main;rev=v1"], d)'),
    "Recipe uses a floating tag/branch 'v1' for repo '/nowhere' without a fixed SRCREV yet doesn't call bb.fetch2.get_srcrev()",
  ],
])('%j with the recipe %j says %s', async (args, recipe, text) => {
  const { status, output } = await new BuildDirectory({ 'meta/recipes/a_1.0.bb': recipe }).run(args);
  expect(output).toContain(text);
  expect(status).toBe(1);
});
