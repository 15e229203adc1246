import { describe, expect, it } from 'vitest';
import { readCollections } from '../../../src/core/layers/collections.js';
import { appendFinder, discover } from '../../../src/core/layers/discovery.js';
import { Metadata } from '../metadata.js';

/** `layers` holds further lines for each layer.conf, by the layer's folder. The first is the core layer. */
function buildWith(layers: Record<string, string>, local = ''): Metadata {
  const folders = Object.keys(layers);
  const confs = folders.map((folder) => {
    const name = folder.split('/').at(-1);
    const lines = [
      'BBPATH .= ":${LAYERDIR}"',
      'BBFILES += "${LAYERDIR}/*"',
      `BBFILE_COLLECTIONS += "${name}"`,
      `BBFILE_PATTERN_${name} = "^\${LAYERDIR_RE}/"`,
      `LAYERSERIES_COMPAT_${name} = "one"`,
      folder === folders[0] ? 'LAYERSERIES_CORENAMES = "one"' : '',
    ];
    return [`/${folder}/conf/layer.conf`, [...lines, layers[folder]].join('\n')];
  });
  return new Metadata({
    '/build/conf/bblayers.conf': `BBPATH = "\${TOPDIR}"\nBBLAYERS = "${folders.map((one) => `/${one}`).join(' ')}"`,
    '/build/conf/bitbake.conf': local,
    '/build/classes/base.bbclass': '',
    ...Object.fromEntries(confs),
  });
}

const priority = (name: string, value: number | string): string => `BBFILE_PRIORITY_${name} = "${value}"\n`;

describe('configuration', () => {
  it("fixes each layer's LAYERDIR in what that layer set", () => {
    const store = buildWith({ core: 'A = "${LAYERDIR}/a"', app: '' }).configure();
    expect(['A', 'BBPATH', 'LAYERDIR'].map((name) => store.text(name))).toEqual([
      '/core/a',
      '/build:/core:/app',
      undefined,
    ]);
  });

  it('takes only approved variables from the environment', () => {
    const environment = { BB_ENV_PASSTHROUGH_ADDITIONS: 'A', A: 'a', B: 'b', HOME: '/home' };
    const store = buildWith({ core: '' }, 'A ?= "default"').configure(environment);
    expect(store.expand('${A} ${B} ${HOME}')).toBe('a ${B} /home');
  });

  it('adds dynamic files by whether their collection is there', () => {
    const core = 'BBFILES_DYNAMIC = "app:/with-app gui:/with-gui !app:/no-app !gui:/no-gui"';
    expect(buildWith({ core, app: '' }).configure().text('BBFILES')).toBe(' /core/* /app/* /with-app /no-gui');
  });

  it.each([
    ['LAYERDEPENDS_app = "gui"', '/app/conf/layer.conf:7: the layer app needs the layer gui, which is not in BBLAYERS'],
    ['LAYERDEPENDS_app = "core (>= 4)"', 'needs the layer core at >= 4, but its version is 3'],
    ['LAYERSERIES_COMPAT_app = "two"', 'the layer app suits the series two, but the core layer is of one'],
    ['BBFILE_COLLECTIONS += "core"', 'two layers name their collection core'],
    ['unset BBFILE_PATTERN_app', 'the layer app does not set BBFILE_PATTERN_app'],
    ['BBFILE_PATTERN_app = "("', '/app/conf/layer.conf:7: BBFILE_PATTERN_app is no regular expression'],
    [priority('app', 'high'), '/app/conf/layer.conf:7: BBFILE_PRIORITY_app is "high", but must be a whole number'],
    ['require conf/absent.inc', '/app/conf/layer.conf:7: cannot find the required file conf/absent.inc'],
  ])('refuses %s', (app, message) => {
    const metadata = buildWith({ core: 'LAYERVERSION_core = "3"', app });
    expect(metadata.failureOf(() => readCollections(metadata.configure()))).toContain(message);
  });
});

describe('priorities', () => {
  it.each<[string, Record<string, string>, number[]]>([
    ['are as stated', { core: priority('core', 5), app: priority('app', 2) }, [5, 2]],
    ['default to one above the lowest', { core: priority('core', 5), bsp: priority('bsp', 9), app: '' }, [5, 9, 6]],
    [
      'default to one above the layers needed',
      { core: priority('core', 5), app: 'LAYERDEPENDS_app = "bsp"', bsp: 'LAYERDEPENDS_bsp = "core"' },
      [5, 7, 6],
    ],
    [
      'count the recommended layers that are there',
      { core: priority('core', 5), bsp: priority('bsp', 9), app: 'LAYERRECOMMENDS_app = "bsp gui"' },
      [5, 9, 10],
    ],
  ])('%s', (_, layers, expected) => {
    expect(readCollections(buildWith(layers).configure()).map((one) => one.priority)).toEqual(expected);
  });
});

describe('discovery', () => {
  const LAYERS = { core: priority('core', 5), 'core/inner': priority('inner', 9), low: priority('low', 1) };

  function found(files: string[], local = '') {
    const store = buildWith(LAYERS, local).configure();
    const expand = (pattern: string): string[] => files.filter((file) => file.replace(/[^/]*$/, '*') === pattern);
    return discover(store, '', readCollections(store), { cwd: '/build', expand });
  }

  it('gives a file to the innermost layer, and goes from the lowest priority up', () => {
    const { recipes } = found(['/core/inner/a.bb', '/core/b.bb', '/low/c.bb', '/low/README']);
    expect(recipes.map(({ file, layer, priority }) => `${file} ${layer} ${priority}`)).toEqual([
      '/low/c.bb low 1',
      '/core/b.bb core 5',
      '/core/inner/a.bb inner 9',
    ]);
  });

  it('applies appends from the lowest priority up, and lists those without a recipe', () => {
    const files = ['/core/a_1.bb', '/core/inner/a_1.bbappend', '/low/a_%.bbappend', '/low/b.bbappend'];
    expect(found(files)).toMatchObject({
      recipes: [{ appends: ['/low/a_%.bbappend', '/core/inner/a_1.bbappend'] }],
      dangling: ['/low/b.bbappend'],
      empty: [],
    });
  });

  it('masks recipes and appends, and names the layers left empty', () => {
    const local = 'BBMASK = "/low/ b[.]bb$"\nBBFILE_PATTERN_IGNORE_EMPTY_inner = "1"';
    expect(found(['/core/a.bb', '/core/b.bb', '/low/a.bbappend'], local)).toMatchObject({
      recipes: [{ file: '/core/a.bb', appends: [] }],
      masked: 2,
      empty: [{ name: 'low' }],
    });
  });

  it.each([
    ['a_1.0', 'a_1.0', true],
    ['a_1.0', 'a_1.1', false],
    ['a_1.%', 'a_1.25', true],
    ['a_1.%', 'a_10', false],
    ['a_%', 'a', false],
    ['a%', 'ab_1', true],
    ['a', 'a_1', false],
  ])('%s.bbappend and %s.bb match: %s', (append, recipe, matches) => {
    expect(appendFinder([`/x/${append}.bbappend`])(`/y/${recipe}.bb`).length > 0).toBe(matches);
  });
});
