/** One recipe for each way in which Python can look at the disk, the environment or the configuration. */
import { chmodSync, rmSync, symlinkSync } from 'node:fs';
import { expect, it, onTestFinished } from 'vitest';
import { parsedIn, Project, type Tree, valuesIn } from './project.js';

/** P is the start of the paths below. Each expression has another value after the edit. */
const WAYS = [
  "[e.is_dir() for e in os.scandir(P + '.k')]",
  "[e.stat().st_size for e in os.scandir(P + '.d')]",
  "[e.is_symlink() for e in os.scandir(P + '.l')]",
  "[x[2] for x in os.walk(P + '.k')]",
  "len(glob.glob(P + '.k/*/'))",
  "os.path.getsize(P)",
  "os.read(os.open(P, 0), 9)",
  "io.FileIO(P).read()",
  "os.read(os.open(os.path.basename(P), 0, dir_fd=os.open(os.path.dirname(P), 0)), 9)",
  "[x[2] for x in os.fwalk(P + '.n')]",
  "os.listdir(os.open(P + '.n', 0))",
  "os.fstat(os.open(P + '.x', 0)).st_mode",
  "pathlib.Path(P).read_text()",
  "len(list(pathlib.Path(P + '.n').rglob('*')))",
  "pathlib.Path(P + '.n/new').exists()",
  "shutil.which(P + '.x') is None",
  "bb.utils.which(P + '.n', 'new') == ''",
  "bb.utils.which(os.path.dirname(P), os.path.basename(P) + '.x', executable=True) == ''",
  "linecache.getline(P, 1)",
  "importlib.machinery.SourceFileLoader('x', P).get_data(P)",
  "pkgutil.get_data('kit', 'pkgdata.txt')",
  "importlib.resources.files('kit').joinpath('resources.txt').read_text()",
  "len(list(pkgutil.iter_modules([P + '.n'])))",
  "runpy.run_path(P + '.py')['V']",
  "load(P + '.py')",
  "bb.utils.sha256_file(P)",
  "bb.utils.md5_file(P)",
  "kit.tools.stat(P).st_size",
  "kit.tools.exists(P + '.n/new')",
  "kit.tools.access(P + '.n/new', 0)",
  "kit.tools.readlink(P + '.link')",
  "posix.stat(P).st_size",
  "os.path.exists(path=P + '.n/new')",
  "os.path.exists(os.fsencode(P + '.n/new'))",
  "os.path.exists(os.path.relpath(P + '.n/new'))",
  "os.path.exists(P + '.n/new/..')",
  "open(P + '.dl/../f').read()",
  "os.path.exists(P + '.k/x/')",
  "os.path.basename(os.path.realpath(P + '.link'))",
  "os.path.samefile(P + '.link', P)",
  "concurrent.futures.ThreadPoolExecutor().submit(lambda: open(P).read()).result()",
  "urllib.request.urlopen('file://' + P).read()",
  "os.environb[b'FROM_ENV']",
  "os.path.expandvars('$FROM_ENV')",
  "len(d)",
  "'NEW' in d",
  "dict(zip(d.keys(), d.keys())).get('NEW')",
  "'NEW' in list(d.createCopy().keys())",
  "d.getVarFlags('FLAGGED')",
  "d.getVarFlags('NEW2')",
  "d.hasOverrides('OV')",
  "bb.parse.siggen.taskhash_ignore_tasks",
  "bb.parse.handle(P + '.conf', d.createCopy(), True).getVar('V')",
  "d.getVar('WEAK', noweakdefault=True)",
  'kit.tools.time()',
];

const recipe = (expression: string): string => `python () {
    import concurrent.futures, glob, importlib.machinery, importlib.resources, importlib.util, io, linecache, pathlib
    import pkgutil, posix, runpy, shutil, urllib.request
    P = d.expand('\${ROOT}/data/\${PN}/f')
    def load(path):
        spec = importlib.util.spec_from_file_location('loaded', path)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module.V
    d.setVar('OUT', str(${expression}))
}`;

const NAMES = WAYS.map((_, at) => `way${at}`);
const forEachWay = (files: Tree): Tree =>
  Object.fromEntries(NAMES.flatMap((name) => Object.entries(files).map(([end, text]) => [`data/${name}/f${end}`, text])));
const versionOf = (word: string): Tree => ({
  $FROM_ENV: word,
  'meta/lib/kit/pkgdata.txt': word,
  'meta/lib/kit/resources.txt': word,
  ...forEachWay({ '': word, '.d/x': word, '.py': `V = "${word}"`, '.conf': `V = "${word}"`, '.far/f': word }),
});

const BEFORE: Tree = {
  ...Object.fromEntries(WAYS.map((way, at) => [`meta/recipes/${NAMES[at]}.bb`, recipe(way)])),
  'meta/recipes/bystander.bb': '',
  'meta/lib/kit/tools.py': 'from os import access, readlink, stat\nfrom os.path import exists\nfrom time import time',
  'build/conf/local.conf': 'FLAGGED = "1"\nOV = "1"\nWEAK ??= "1"',
  ...versionOf('old'),
  ...forEachWay({ '.k/x': '', '.l/x': '', '.n/a': '', '.x': '', '.far/sub/a': '' }),
};
const EDIT: Tree = {
  'build/conf/local.conf': `FLAGGED = "1"
FLAGGED[a] = "1"
OV = "1"
OV:x = "2"
WEAK = "1"
NEW = "1"
NEW2[a] = "1"
BB_TASKHASH_IGNORE_TASKS = "x"`,
  ...versionOf('newer'),
  ...forEachWay({ '.k/x': null, '.k/x/y': '', '.n/new/__init__.py': '' }),
};

it.each(['as it starts', 'in a recipe'])('sees what changed in every way, with pathlib imported %s', async (when) => {
  const library = `BBIMPORTS = ["tools"]\n${when === 'as it starts' ? 'import glob, pathlib' : ''}`;
  const project = new Project({ ...BEFORE, 'meta/lib/kit/__init__.py': library });
  onTestFinished(() => project.remove());
  const link = (end: string, target: string): void => {
    for (const path of NAMES.map((name) => `${project.root}/data/${name}/f${end}`)) {
      rmSync(path, { force: true });
      symlinkSync(target, path);
    }
  };
  link('.link', 'f');
  link('.dl', 'f.far/sub');
  const first = await project.run();
  expect(first.errors).toEqual([]);

  project.write(EDIT);
  link('.link', 'f.x');
  link('.l/x', '../f');
  for (const name of NAMES) chmodSync(`${project.root}/data/${name}/f.x`, 0o755);
  const second = await project.run();
  const [before, after] = [valuesIn(first), valuesIn(second)];
  expect(second.errors).toEqual([]);
  expect(WAYS.filter((_, at) => after[NAMES[at]!] === before[NAMES[at]!])).toEqual([]);
  expect(parsedIn(second)).not.toContain('bystander');
});
