/** Inputs of a parse that are easy to overlook. Each case edits one, and gives the values that must then come out. */
import { describe, expect, it } from 'vitest';
import { BASE_CLASS, bblayers, layerConf, parsedIn, Project, type Tree, valuesIn } from './project.js';

const LOCAL = 'build/conf/local.conf';
const TOOLS = 'meta/lib/kit/tools.py';
const inline = (expression: string): string => `OUT = "\${@${expression}}"\n`;

async function valuesAfter(tree: Tree, ...edits: Tree[]): Promise<Record<string, string>> {
  const project = new Project(tree);
  try {
    let outcome = await project.run();
    for (const edit of edits) {
      project.write(edit);
      outcome = await project.run();
    }
    expect(outcome.errors).toEqual([]);
    return valuesIn(outcome);
  } finally {
    project.remove();
  }
}

describe.concurrent('a recipe is parsed again', () => {
  it('when a file that its Python looked for appears or changes', async () => {
    const tree = {
      'data/sub/other': '',
      'meta/recipes/globs.bb': inline("len(__import__('glob').glob(d.expand('${ROOT}/data/*/inner')))"),
      'meta/recipes/text.inc': '# a\n',
      'meta/recipes/text.bb': 'OUT := "${@len(open(\'${ROOT}/meta/recipes/text.inc\').read())}"\nrequire text.inc\n',
      'meta/recipes/x-optional.bb': `python () {
    try:
        from kit.optional import NAME
    except ImportError:
        NAME = 'absent'
    d.setVar('OUT', NAME)
}`,
    };
    const edit = {
      'data/sub/inner': '',
      'meta/recipes/text.inc': '# longer\n',
      'meta/lib/kit/optional.py': 'NAME = "present"',
    };
    expect(await valuesAfter(tree, edit)).toEqual({ globs: '1', text: '9', 'x-optional': 'present' });
  });

  it('when a library changes and keeps its size and timestamp', async () => {
    const tree = { [TOOLS]: 'NAME = "old"', 'meta/recipes/user.bb': inline('kit.tools.NAME') };
    expect(await valuesAfter(tree, { [TOOLS]: 'NAME = "new"' })).toEqual({ user: 'new' });
  });

  it('when a file changes that a library reads as it is imported', async () => {
    const user = inline("__import__('kit.late').late.NAME");
    const tree = {
      'meta/lib/kit/late.py': "NAME = open(__file__ + '.txt').read()",
      'meta/lib/kit/late.py.txt': 'old',
      'meta/recipes/first.bb': user,
      'meta/recipes/second.bb': user,
    };
    const edit = { 'meta/lib/kit/late.py.txt': 'new', [LOCAL]: 'UNREAD = "1"' };
    expect(await valuesAfter(tree, edit)).toEqual({ first: 'new', second: 'new' });
  });

  it('when it read os.environ, and that changes', async () => {
    const tree = {
      $FROM_ENV: 'old',
      'meta/recipes/one.bb': inline("os.getenv('FROM_ENV')"),
      'meta/recipes/all.bb': inline("dict(os.environ.copy())['FROM_ENV']"),
    };
    expect(await valuesAfter(tree, { $FROM_ENV: 'new' })).toEqual({ one: 'new', all: 'new' });
  });

  it("when the layer's signature generator took a variable as it was made", async ({ onTestFinished }) => {
    const project = new Project({
      [LOCAL]: 'BB_SIGNATURE_HANDLER = "salted"\nSALT = "old"',
      [TOOLS]: `import bb.siggen
class Salted(bb.siggen.SignatureGeneratorBasicHash):
    name = 'salted'
    def init_rundepcheck(self, data):
        super().init_rundepcheck(data)
        self.salt = data.getVar('SALT')
    def finalise(self, fn, d, variant):
        d.setVar('OUT', self.salt)
        super().finalise(fn, d, variant)
bb.siggen.Salted = Salted`,
      'meta/recipes/user.bb': '',
    });
    onTestFinished(() => project.remove());
    expect(valuesIn(await project.run())).toEqual({ user: 'old' });
    expect(parsedIn(await project.run())).toEqual([]);
    project.write({ [LOCAL]: 'BB_SIGNATURE_HANDLER = "salted"\nSALT = "new"' });
    expect(valuesIn(await project.run())).toEqual({ user: 'new' });
  });

  it('when it read BB_ORIGENV, at the next change of the configuration', async () => {
    const tree = { $OUTSIDE: 'old', 'meta/recipes/user.bb': inline("d.getVar('BB_ORIGENV').getVar('OUTSIDE')") };
    expect(await valuesAfter(tree, { $OUTSIDE: 'new', [LOCAL]: 'UNREAD = "1"' })).toEqual({ user: 'new' });
  });

  it('when it listed the keys, and a name that had only an inactive override gets a value', async () => {
    const tree = { [LOCAL]: 'A:mips = "1"', 'meta/recipes/keys.bb': inline("'A' in list(d.keys())") };
    expect(await valuesAfter(tree, { [LOCAL]: 'A:mips = "1"\nA = "2"' })).toEqual({ keys: 'True' });
  });

  it('when a new layer changes search paths that BB_HASHCONFIG_IGNORE_VARS names', async () => {
    const tree = {
      'front/conf/layer.conf': `${layerConf('front')}BBPATH =. "\${LAYERDIR}:"
FILESEXTRAPATHS:prepend := "\${LAYERDIR}/files:"`,
      'front/classes/shared.bbclass': 'OUT = "front"',
      'meta/classes/shared.bbclass': 'OUT = "meta"',
      'meta/recipes/heir.bb': 'inherit shared',
      'meta/recipes/paths.bb': inline("'/front/' in d.getVar('FILESPATH')"),
    };
    const edit = { 'build/conf/bblayers.conf': bblayers('meta', 'front') };
    expect(await valuesAfter(tree, edit)).toEqual({ heir: 'front', paths: 'True' });
  });

  it('when an ignored variable changed earlier, at the next change of any other, as with BitBake', async () => {
    const tree = { 'meta/recipes/paths.bb': 'OUT = "${FILESEXTRAPATHS}"' };
    const edits = ['FILESEXTRAPATHS = "/new:"', 'FILESEXTRAPATHS = "/new:"\nUNREAD = "1"'];
    expect(await valuesAfter(tree, ...edits.map((text) => ({ [LOCAL]: text })))).toEqual({ paths: '/new:' });
  });

  const HOLDERS = `
class Notes:
    pass
notes = Notes()
def function():
    pass
def _enclose():
    kept = Notes()
    return lambda: kept
enclosed = _enclose()
@__import__('functools').lru_cache()
def cached():
    return []
class Slotted:
    __slots__ = ('value',)
slotted = Slotted()
queue = __import__('collections').deque([Notes()])
class Quiet:
    def __init__(self, value):
        self.value = value
    def __repr__(self):
        return 'quiet'
`;
  it.each(['function', 'Notes', 'notes', 'enclosed()', 'slotted', 'queue[0]', 'bb.utils', 'os'])(
    'when a library remembered a variable for it on %s',
    async (holder) => {
      const user = inline('kit.tools.remembered(d)');
      const tree = {
        [LOCAL]: 'A = "old"',
        [TOOLS]: `${HOLDERS}
def remembered(d):
    if not hasattr(${holder}, 'value'):
        ${holder}.value = d.getVar('a'.upper())
    return ${holder}.value`,
        'meta/recipes/first.bb': user,
        'meta/recipes/second.bb': user,
      };
      expect(await valuesAfter(tree, { [LOCAL]: 'A = "new"' })).toEqual({ first: 'new', second: 'new' });
    },
  );

  it.each([
    ['a slot', 'box = Slotted()\nbox.value = None', 'box.value'],
    ['a cell', 'box = (lambda kept: lambda: kept)(None)', 'box.__closure__[0].cell_contents'],
  ])('when a library remembered a variable for it in %s that held None', async (_, making, place) => {
    const user = inline('kit.tools.remembered(d)');
    const tree = {
      [LOCAL]: 'A = "old"',
      [TOOLS]: `${HOLDERS}\n${making}
def remembered(d):
    ${place} = ${place} or d.getVar('a'.upper())
    return ${place}`,
      'meta/recipes/first.bb': user,
      'meta/recipes/second.bb': user,
    };
    expect(await valuesAfter(tree, { [LOCAL]: 'A = "new"' })).toEqual({ first: 'new', second: 'new' });
  });

  it.each([
    ['ConfigParsed', 'kit.tools.Notes.value = VALUE', 'kit.tools.Notes.value'],
    ['ConfigParsed', 'kit.tools.notes.value = VALUE', 'kit.tools.notes.value'],
    ['ConfigParsed', 'kit.tools.cached().append(VALUE)', 'kit.tools.cached()[0]'],
    ['ConfigParsed', 'bb.passed = VALUE', 'bb.passed'],
    ['ConfigParsed', 'import colorsys; colorsys.passed = [VALUE]', "__import__('colorsys').passed[0]"],
    ['ConfigParsed', 'bb.utils.passed = (lambda kept: lambda: kept)(VALUE)', 'bb.utils.passed()'],
    ['ConfigParsed', "os.environ['PASSED'] = VALUE", "os.environ['PASSED']"],
    ['ConfigParsed', 'import string; string.Template.passed = VALUE', "__import__('string').Template.passed"],
    ['ConfigParsed', 'bb.fetch2.git.Git.passed = VALUE', 'bb.fetch2.git.Git.passed'],
    [
      'ConfigParsed',
      "kept = VALUE; bb.event.register('late', lambda e, d: d.setVar('PASSED', kept), ['bb.event.RecipePreFinalise'], data=d)",
      "d.getVar('PASSED')",
    ],
    ['ConfigParsed', "import re; kit.tools.passed = re.compile(300 * '.' + VALUE)", 'kit.tools.passed.pattern[300:]'],
    ['ConfigParsed', "d.setVar('PASSED', kit.tools.Quiet(VALUE))", "d.getVar('PASSED').value"],
    ['ConfigParsed', 'kit.tools.passed = d', "kit.tools.passed.getVar('a'.upper())"],
    ['ConfigParsed', 'kit.tools.passed = d.createCopy()', "kit.tools.passed.getVar('a'.upper())"],
    ['ParseStarted', "d.setVar('PASSED', VALUE)", "d.getVar('PASSED')"],
  ])('when a handler of %s passed it a variable with %s', async (event, store, load) => {
    const tree = {
      [LOCAL]: 'A = "old"',
      [TOOLS]: HOLDERS,
      'meta/classes/base.bbclass': `${BASE_CLASS}python stash() {
    ${store.replace('VALUE', "d.getVar('A')")}
}
stash[eventmask] = "bb.event.${event}"
addhandler stash`,
      'meta/recipes/user.bb': inline(load),
    };
    expect(await valuesAfter(tree, { [LOCAL]: 'A = "new"' })).toEqual({ user: 'new' });
  });
});

it('expands a variable again once a def that it calls is redefined', async () => {
  const recipe = `def part():
    return 'first'
NAME = "\${@part()}"
require \${NAME}.inc
def part():
    return 'second'
require \${NAME}.inc`;
  const tree = {
    'meta/recipes/first.inc': 'OUT .= "1"',
    'meta/recipes/second.inc': 'OUT .= "2"',
    'meta/recipes/user.bb': recipe,
  };
  expect(await valuesAfter(tree)).toEqual({ user: '12' });
});
