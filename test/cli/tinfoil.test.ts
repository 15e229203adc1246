import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';

const PROJECT = {
  'conf/bblayers.conf': 'BBPATH = "${TOPDIR}"\nBBLAYERS = "${TOPDIR}/meta"\n',
  'meta/conf/layer.conf':
    'BBPATH .= ":${LAYERDIR}"\nBBFILES = "${LAYERDIR}/*.bb"\naddpylib ${LAYERDIR}/lib shop\n' +
    'SEEN := "${@os.environ.get(\'PRIVATE\')}"\n',
  'meta/conf/bitbake.conf':
    'PN = "${@bb.parse.vars_from_file(d.getVar(\'FILE\'), d)[0]}"\nPF = "${PN}"\nCACHE = "${TOPDIR}/cache"\n' +
    'T = "${TOPDIR}/work/${PN}"\nSTAMP = "${T}/stamp"\nBBINCLUDELOGS = "yes"\n',
  'meta/classes/base.bbclass': 'do_build() {\n    :\n}\naddtask build\n',
  'meta/lib/shop/__init__.py': 'PRICE = 3\n',
  'meta/quick.bb': '',
  'meta/slow.bb':
    'do_build() {\n    echo $$ > ${TOPDIR}/pid.new\n    mv ${TOPDIR}/pid.new ${TOPDIR}/pid\n    sleep 100\n}\n',
};

function script(body: string, files: Record<string, string> = {}) {
  const top = mkdtempSync(join(tmpdir(), 'tinfoil-'));
  for (const [path, text] of Object.entries({ ...PROJECT, ...files, 'scratch/.keep': '' })) {
    mkdirSync(dirname(join(top, path)), { recursive: true });
    writeFileSync(join(top, path), text);
  }
  const env = { PATH: process.env.PATH, PYTHONPATH: resolve('lib'), TMPDIR: join(top, 'scratch'), PRIVATE: 'yes' };
  const code = `import os, subprocess, bb.tinfoil\ntinfoil = bb.tinfoil.Tinfoil()\n${body}`;
  const child = spawn('python3', ['-u', '-c', code], { cwd: top, env });
  onTestFinished(() => (child.kill('SIGKILL'), rmSync(top, { recursive: true, force: true })));
  const run = { top, child, output: '', ended: once(child, 'close') };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (run.output += data));
  return run;
}

async function outputOf(body: string, files?: Record<string, string>): Promise<string> {
  const run = script(body, files);
  await run.ended;
  return run.output;
}

const eventually = <Result>(check: () => Result) => vi.waitFor(check, { timeout: 60_000, interval: 50 });
const isRunning = (pid: string) =>
  existsSync(`/proc/${pid}`) && !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
const slowTaskOf = (top: string) => eventually(() => readFileSync(join(top, 'pid'), 'utf8').trim());

test("a script gets the layers' libraries, and the layers do not get its environment", async () => {
  const body = `tinfoil.prepare(True)
import shop
print(shop.PRICE, tinfoil.config_data.getVar("SEEN"), os.environ["PRIVATE"])`;
  expect(await outputOf(body)).toBe('3 None yes\n');
});

test('after shutdown, another command can build and another Tinfoil can start', async () => {
  const body = `tinfoil.prepare(quiet=2)
d = tinfoil.parse_recipe("quick")
tinfoil.shutdown()
print(subprocess.run(["bitbake", "-qqq", "quick"]).returncode, d.getVar("PF"))
with bb.tinfoil.Tinfoil() as second:
    second.prepare(quiet=2)
    print([recipe.pn for recipe in second.all_recipes()])`;
  expect(await outputOf(body)).toBe("0 quick\n['quick', 'slow']\n");
});

test('a broken recipe is shown with its place, and can be mended while the script runs', async () => {
  const body = `try:
    tinfoil.prepare(quiet=2)
except bb.tinfoil.TinfoilUIException:
    print("refused")
try:
    tinfoil.parse_recipe_file("meta/bad.bb")
except bb.tinfoil.TinfoilCommandFailed as error:
    print("raised", error)
open("meta/bad.bb", "w").close()
tinfoil.parse_recipes()
print(tinfoil.build_targets("bad"))`;
  const output = await outputOf(body, { 'meta/bad.bb': '\nnot a statement\n' });
  expect(output).toMatch(/^ERROR: \S*bad\.bb:2[^]*\nrefused\nraised \S*bad\.bb:2[^]*\nTrue\n$/);
});

test("a failed task's log is shown, and a missing checksum reaches the callback", async () => {
  const recipe = `python do_build() {
    bb.event.fire(bb.fetch2.MissingChecksumEvent("url", sha256sum="abc"), d)
    bb.build.exec_func("fail", d)
}
fail() {
    echo the last words
    false
}
`;
  const body = `tinfoil.prepare(quiet=2)
hear = lambda event: isinstance(event, bb.fetch2.MissingChecksumEvent) and not print(event.checksums)
print(tinfoil.build_targets("bad", extra_events=["bb.fetch2.MissingChecksumEvent"], event_callback=hear))`;
  const output = await outputOf(body, { 'meta/bad.bb': recipe });
  expect(output).toMatch(/^\{'sha256sum': 'abc'\}\n[^]*\| the last words\n[^]*\nFalse\n$/);
});

test('a search for files ends with their names as an event, or with none', async () => {
  const body = `tinfoil.prepare(True)
tinfoil.set_event_mask(["bb.event.FilesMatchingFound", "bb.command.CommandCompleted"])
for command in ("findFilesMatchingInDir", ".conf", "conf/machine"), ("findFilesMatchingInDir", "x", "absent"), ("testCookerCommandEvent", "y"):
    tinfoil.run_command(*command)
    while isinstance(event := tinfoil.wait_event(), bb.event.FilesMatchingFound):
        print(event._pattern, sorted(event._matches))
    print(type(event).__name__)`;
  const files = { 'conf/machine/a.conf': '', 'meta/conf/machine/sub/b.conf': '', 'meta/conf/machine/c.inc': '' };
  expect(await outputOf(body, files)).toBe(
    ".conf ['a.conf', 'b.conf']\nCommandCompleted\nCommandCompleted\ny ['A', 'B']\nCommandCompleted\n",
  );
});

test('the engine and its tasks end when the script is killed, and leave no sockets', async () => {
  const run = script('tinfoil.prepare()\ntinfoil.build_targets("slow")');
  const task = await slowTaskOf(run.top);
  run.child.kill('SIGKILL');
  // The engine shares the script's standard error, so this waits for both.
  await run.ended;
  await eventually(() => expect(isRunning(task)).toBe(false));
  expect(readdirSync(join(run.top, 'scratch'))).toEqual(['.keep']);
});

test('a second Ctrl-C stops the build, and the script goes on', async () => {
  const run = script('tinfoil.prepare()\nprint([tinfoil.build_targets(name) for name in ("slow", "quick")])');
  const task = await slowTaskOf(run.top);
  run.child.kill('SIGINT');
  await eventually(() => expect(run.output).toContain('finish'));
  expect(isRunning(task)).toBe(true);
  run.child.kill('SIGINT');
  await run.ended;
  expect(run.output).toMatch(/\[False, True\]\n$/);
});
