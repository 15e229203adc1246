/** A result is reused only if all its inputs are known. Each case has one that no list of bad names would hold. */
import { execFileSync } from 'node:child_process';
import { chmodSync, truncateSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { BASE_CLASS, bblayers, layerConf, parsedIn, projectOf, type Tree, valuesIn } from './project.js';

const LOCAL = 'build/conf/local.conf';
const TOOLS = 'meta/lib/kit/tools.py';
const UNRELATED = { [LOCAL]: 'UNREAD = "1"' };
const inline = (expression: string): string => `OUT = "\${@${expression}}"\n`;
const anonymous = (...lines: string[]): string => `python () {\n${lines.map((line) => `    ${line}\n`).join('')}}\n`;
const recipes = (texts: readonly string[]): Tree =>
  Object.fromEntries(texts.map((text, at) => [`meta/recipes/r${at}.bb`, text]));

/** Those of `cases` whose recipes an unrelated edit of the configuration has parsed again. */
async function parsedAgain(cases: readonly string[], tree: Tree): Promise<string[]> {
  const project = projectOf(tree);
  expect((await project.run()).errors).toEqual([]);
  project.write(UNRELATED);
  const parsed = parsedIn(await project.run());
  return cases.filter((_, at) => parsed.includes(`r${at}`));
}

const UNKNOWN = [
  ...['asctime()', 'clock_gettime(0)', 'monotonic()', 'localtime(None)', 'process_time()'].map((one) => `time.${one}`),
  ...["listxattr('/')", 'getloadavg()', 'urandom(1)', 'times()', 'getppid()', 'umask(18)'].map((one) => `os.${one}`),
  ...['uuid.uuid4()', 'random.random()', 'socket.gethostname()', 'pwd.getpwall()', 'platform.libc_ver()'],
  ...['datetime.date.today()', 'datetime.datetime.now()', 'secrets.token_hex()', 'tempfile.gettempdir()'],
  ...["os.path.expanduser('~root')", "open('/dev/urandom', 'rb').read(1)", "open('/proc/uptime').read()"],
  ...['resource.getrusage(0)', "linecache.getline('/dev/null', 1)", 'getpass.getuser()', "shutil.disk_usage('/')"],
  ...['uuid4()', 'listxattr("/")', 'Random().random()', 'now()', 'in_default()', 'table["clock"]()']
    .map((one) => `kit.tools.${one}`)
    .map((one) => one.replaceAll('"', "'")),
];
const HARMLESS = [
  ...["json.dumps(re.findall('a', 'a'))", 'time.asctime(time.gmtime(0))', 'hashlib.md5().hexdigest()', 'os.getuid()'],
  ...[
    'len(os.sched_getaffinity(0))',
    "urllib.parse.urlparse('a://b')",
    'datetime.date(2000, 1, 1)',
    'kit.tools.pure()',
  ],
];
const EARLY = `import dataclasses, enum, functools, logging, threading, typing
from datetime import datetime
from os import listxattr
from random import Random
from time import monotonic
from uuid import uuid4
now = datetime.now
table = {'clock': monotonic}
logger, lock = logging.getLogger('kit'), threading.Lock()
Item = typing.TypeVar('Item')
Colour = enum.Enum('Colour', 'red')
@dataclasses.dataclass
class Box(typing.Generic[Item]):
    items: typing.List[Item] = dataclasses.field(default_factory=list)
def in_default(clock=monotonic):
    return clock()
def pure():
    with lock:
        logger.debug('called')
    return functools.reduce(max, [1, 2])
`;

it('tracks a recipe only if all that it uses is known to be harmless', async () => {
  const cases = [...UNKNOWN, ...HARMLESS];
  const texts = cases.map((code) => {
    const modules = code.match(/\b(?<!\.)(?!kit)[a-z]+(?=\.)/g) ?? [];
    return anonymous(...modules.map((name) => `import ${name}`), code);
  });
  expect(await parsedAgain(cases, { ...recipes(texts), [TOOLS]: EARLY })).toEqual(UNKNOWN);
});

it.each([
  ['configparser.ConfigParser()', "box.read_dict({'a': {'b': VALUE}}) if not box.sections() else 0", "box['a']['b']"],
  ['io.StringIO()', 'box.getvalue() or box.write(VALUE)', 'box.getvalue()'],
  ['argparse.Namespace(a=None)', "box.a or setattr(box, 'a', VALUE)", 'box.a'],
  ['collections.ChainMap()', "box or box.setdefault('a', VALUE)", "box['a']"],
  ['threading.local()', "vars(box) or setattr(box, 'a', VALUE)", 'box.a'],
  ['types.ModuleType("made")', "hasattr(box, 'a') or setattr(box, 'a', VALUE)", 'box.a'],
  ['os.environ', "'KEPT' in box or box.update(KEPT=VALUE)", "box['KEPT']"],
  ['[].append', 'box.__self__ or box(VALUE)', 'box.__self__[0]'],
  ['configparser.ConfigParser', "hasattr(box, 'a') or setattr(box, 'a', VALUE)", 'box.a'],
  ['bb.fetch2.FetchMethod', "hasattr(box, 'a') or setattr(box, 'a', VALUE)", 'box.a'],
])('notices that %s is filled on first use', async (making, filling, reading) => {
  const project = projectOf({
    [LOCAL]: 'A = "old"',
    [TOOLS]: `import argparse, collections, configparser, io, threading, types
box = ${making}
def remembered(d):
    ${filling.replace('VALUE', "d.getVar('a'.upper())")}
    return ${reading}`,
    ...recipes([inline('kit.tools.remembered(d)'), inline('kit.tools.remembered(d)')]),
  });
  expect(valuesIn(await project.run())).toEqual({ r0: 'old', r1: 'old' });
  project.write({ [LOCAL]: 'A = "new"' });
  expect(valuesIn(await project.run())).toEqual({ r0: 'new', r1: 'new' });
});

it.each(['site-packages', 'python3/dist-packages'])('tracks a library below a folder named %s', async (folder) => {
  const library = `${folder}/meta-x/lib/logging_tools.py`;
  const text = (word: string): string => `def word(d):\n    return '${word} ' + open(d.expand('\${ROOT}/data')).read()`;
  const project = projectOf({
    'build/conf/bblayers.conf': bblayers('meta', `${folder}/meta-x`),
    [`${folder}/meta-x/conf/layer.conf`]: `${layerConf('x')}addpylib \${LAYERDIR}/lib logging_tools`,
    [library]: text('old'),
    data: 'one',
    ...recipes([inline('logging_tools.word(d)')]),
  });
  await project.run();
  project.write({ [library]: text('new') });
  expect(valuesIn(await project.run())).toEqual({ r0: 'new one' });
  project.write({ data: 'two' });
  expect(valuesIn(await project.run())).toEqual({ r0: 'new two' });
});

it.each([
  "word = runpy.run_path(PATH)['word']",
  "names = {}\nexec(open(PATH).read(), names)\nword = names['word']",
  "spec = util.spec_from_file_location('json', PATH)\nplug = util.module_from_spec(spec)\nspec.loader.exec_module(plug)\nword = lambda: plug.word()",
])('tracks code that is loaded with %s', async (loading) => {
  const plugin = (word: string): Tree => ({ 'meta/lib/kit/tools.py.plug.py': `def word():\n    return '${word}'` });
  const project = projectOf({
    [TOOLS]: `import runpy\nfrom importlib import util\nPATH = __file__ + '.plug.py'\n${loading}`,
    ...plugin('old'),
    ...recipes([inline('kit.tools.word()')]),
  });
  await project.run();
  expect(parsedIn(await project.run())).toEqual([]);
  project.write(plugin('new'));
  expect(valuesIn(await project.run())).toEqual({ r0: 'new' });
});

it('notices an edit of a file that is too large to digest', async () => {
  const project = projectOf({ image: '1', ...recipes([inline("open(d.expand('${ROOT}/image')).read(1)")]) });
  truncateSync(join(project.root, 'image'), 3e9);
  await project.run();
  expect(parsedIn(await project.run())).toEqual([]);
  execFileSync('dd', ['of=image', 'conv=notrunc', 'status=none'], { cwd: project.root, input: '2' });
  expect(valuesIn(await project.run())).toEqual({ r0: '2' });
});

it('heeds the timestamps that BitBake does, for an untracked recipe alone', async () => {
  const own = `require own.inc\ninherit own\n${anonymous("bb.parse.mark_dependency(d, d.expand('${ROOT}/tags'))")}`;
  const project = projectOf({
    ...recipes([own + inline('time.time()'), own]),
    ...{ 'meta/recipes/own.inc': '', 'meta/classes/own.bbclass': '', 'meta/recipes/r0.bbappend': '', 'tags/v1': '' },
  });
  await project.run();
  for (const path of ['recipes/r0.bb', 'recipes/r0.bbappend', 'recipes/own.inc', 'classes/own.bbclass', '../tags']) {
    utimesSync(join(project.root, 'meta', path), 2e9, 2e9);
    expect(parsedIn(await project.run()), path).toEqual(['r0']);
  }
  utimesSync(join(project.root, 'meta/conf/bitbake.conf'), 2e9, 2e9);
  chmodSync(join(project.root, 'meta/recipes/r0.bb'), 0o600);
  expect(parsedIn(await project.run())).toEqual([]);
});

/** Has another process run a script at this point of the first parse, as an editor would save a file. */
const meanwhile = (script: string): string => `os.system('rm once 2>/dev/null && cd .. && ${script}')`;

it.each([
  ['read', "open('../data').read()", 'printf new >data', 'new'],
  ['looked for', "os.path.exists('../extra')", 'touch extra', 'True'],
  ['listed', "len(os.listdir('../folder'))", 'touch folder/b', '2'],
  ['followed', "os.path.realpath(d.expand('${ROOT}/link'))[-4:]", 'ln -sf data link', 'data'],
  ['imported', "__import__('kit.late').late.WORD", 'sed -i s/old/new/ meta/lib/kit/late.py', 'new'],
])('does not keep a result if what it %s is saved during the parse', async (_, look, script, after) => {
  const project = projectOf({
    ...{ data: 'old', 'folder/a': '', 'meta/lib/kit/late.py': 'WORD = "old"', 'build/once': '' },
    ...recipes([anonymous(`seen = str(${look})`, meanwhile(script), "d.setVar('OUT', seen)")]),
  });
  expect(valuesIn(await project.run()).r0).not.toBe(after);
  expect(valuesIn(await project.run())).toEqual({ r0: after });
});

it('hashes the text of a library that was imported, and not what was saved since', async () => {
  const library = 'def word():\n    return "old"\n';
  const project = projectOf({
    [TOOLS]: library,
    'build/once': '',
    'meta/classes/base.bbclass': `${BASE_CLASS}python save() {
    ${meanwhile(`sed -i s/old/new/ ${TOOLS}`)}
}
save[eventmask] = "bb.event.ConfigParsed"
addhandler save`,
    ...recipes([inline('kit.tools.word()')]),
  });
  await project.run(['r0']);
  project.write({ [TOOLS]: '' });
  project.write({ [TOOLS]: library });
  expect((await project.run(['r0'])).hashes).toEqual((await project.runFresh(['r0'])).hashes);
});
