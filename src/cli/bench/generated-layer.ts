/** Layers of any size that need no sources and no network. The same arguments always give the same files. */
import { join } from 'node:path';
import { DISTRIBUTION, metadata, SKELETON } from './generated-core.js';
import { type FileTexts, writeFiles } from './scratch.js';

export interface Generated {
  readonly build: string;
  /** Needs every recipe. */
  readonly target: string;
}

const RECIPES_PER_GROUP = 50;
/** Like a C library or a compiler, the first few recipes are needed by most of the others. */
const FOUNDATIONS = 8;
const IMAGE = 'generated-image';
const IMAGE_TASK = `do_image() {
    :
}
do_image[recrdeptask] = "do_package"
addtask image before do_build
`;

function numbersBelow(count: number): number[] {
  return [...Array(count).keys()];
}

/** An earlier recipe, chosen evenly and without a pattern. */
function earlier(number: number, salt: number): number {
  return (Math.imul(number * 31 + salt, 0x9e3779b1) >>> 8) % number;
}

function recipeText(number: number, depth: number): string {
  const needs = number === 0 ? [] : [earlier(number, 1) % FOUNDATIONS, earlier(number, 2), earlier(number, 3)];
  if (number > 0 && number < depth) needs.push(number - 1);
  const depends = [...new Set(needs)].map((need) => `part${need}`);
  if (number % 2) depends.push(`part${number - 1}-native`);
  const lines = [
    `SUMMARY = "Generated part ${number}"`,
    `LICENSE = "${['MIT', 'BSD-3-Clause', 'Apache-2.0'][number % 3]}"`,
    'ORIGIN = "releases/$<BPN}-$<PV}.tar.gz"',
    `DEPENDS = "${depends.join(' ')}"`,
    `inherit ${number % 3 ? 'autoconf' : 'toolchainfile'}${number % 5 ? '' : ' service'}`,
    `OPTIONS ??= "$<@bb.utils.filter('DISTRO_FEATURES', 'ipv6 ${number % 2 ? 'tls' : 'x11'}', d)} extra${number}"`,
    'OPTIONS:remove:class-native = "ipv6"',
    ...['ipv6', 'tls', 'x11', `extra${number}`].map((name) => `OPTIONS[${name}] = "--with-${name},--without-${name}"`),
    `CFLAGS:append:board = " -DPART=${number}"`,
    'do_install:append() {',
    `    echo "part ${number} $<PV}" > $<D}$<bindir}/$<BPN}`,
    '}',
    'BBCLASSEXTEND = "native"',
  ];
  if (number % 4 === 3) lines.push(`RDEPENDS:$<PN} += "part${earlier(number, 4)}"`);
  if (number % 7 === 0) {
    lines.push('python () {', "    if d.getVar('CLASS') == 'class-target':", "        d.setVar('PR', 'r1')", '}');
  }
  return metadata(`${lines.join('\n')}\n`);
}

/** Each of the `recipes` has a native variant too. The first `depth` of them form a chain, each needing the last. */
export function generateLayer(top: string, recipes: number, depth = Math.ceil(recipes / 4)): Generated {
  const files: FileTexts = { ...SKELETON, ...DISTRIBUTION };
  const groups = numbersBelow(Math.ceil(recipes / RECIPES_PER_GROUP)).map((): string[] => []);
  const collection = (members: readonly string[]): string =>
    metadata(`LICENSE = "MIT"\nPACKAGES = "$<PN}"\nRDEPENDS:$<PN} = "${members.join(' ')}"\n`);
  for (const number of numbersBelow(recipes)) {
    const group = Math.floor(number / RECIPES_PER_GROUP);
    const stem = `meta-generated/recipes-${group}/part${number}`;
    groups[group]!.push(`part${number}`);
    files[`${stem}_1.${number % 10}.bb`] = recipeText(number, depth);
    if (number % 10 === 9) files[`${stem}_%.bbappend`] = 'OPTIONS:append = " x11"\n';
  }
  for (const [at, members] of groups.entries())
    files[`meta-generated/recipes-${at}/group${at}.bb`] = collection(members);
  files[`meta-generated/recipes-images/${IMAGE}.bb`] =
    `${collection(groups.map((_, at) => `group${at}`))}${IMAGE_TASK}`;
  writeFiles(top, files);
  return { build: join(top, 'build'), target: IMAGE };
}

/** Independent recipes whose tasks do next to nothing, one after another, in shell and in Python by turns. */
export function generateTrivialLayer(top: string, recipes: number, tasks: number): Generated {
  const names = numbersBelow(tasks).map((number) => (number === tasks - 1 ? 'do_build' : `do_step${number}`));
  const definitions = names.flatMap((name, at) => [
    at % 2 ? `python ${name}() {\n    bb.debug(1, d.getVar('PF'))\n}` : `${name}() {\n    echo $<PF}\n}`,
    `addtask ${name}${at ? ` after ${names[at - 1]}` : ''}`,
  ]);
  const files: FileTexts = { ...SKELETON };
  files['meta-generated/classes/base.bbclass'] = metadata(`${definitions.join('\n')}\n`);
  for (const number of numbersBelow(recipes))
    files[`meta-generated/recipes-small/small${number}_1.0.bb`] = `SUMMARY = "Small recipe ${number}"\n`;
  writeFiles(top, files);
  return { build: join(top, 'build'), target: 'world' };
}
