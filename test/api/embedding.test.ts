import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { firstValueFrom, lastValueFrom, of, toArray } from 'rxjs';
import { describe, expect, test, vi } from 'vitest';
import { BuildError, type BuildEvent, buildTargets, openBuildDirectory } from '../../src/index.js';
import { all, execute, Project, root } from './project.js';

const SLEEPER = 'do_compile() {\n  echo $$ > ${TOPDIR}/sleeper\n  exec sleep 600\n}';
const BROKEN = 'do_compile() {\n  exit 3\n}';

function isAlive(pid: string): boolean {
  try {
    // An orphan that has ended may wait a while to be reaped.
    return !readFileSync(`/proc/${pid}/stat`, 'utf8').includes(') Z ');
  } catch {
    return false;
  }
}

async function sleeperOf(project: Project): Promise<string> {
  return vi.waitUntil(() => project.read('sleeper').trim(), { timeout: 60_000 });
}

describe('a build directory', () => {
  test('answers with variables, recipes and a plan', async () => {
    const directory = new Project().open({ readOnce: true });
    expect(await directory.variables(['AUDIENCE', 'NONE'])).toEqual({ AUDIENCE: 'world', NONE: undefined });
    expect(await directory.variables(['PF'], { target: 'hello' })).toEqual({ PF: 'hello-1.0-r0' });
    const recipes = await lastValueFrom(directory.recipes().pipe(toArray()));
    expect(recipes.map(({ pn, depends }) => [pn, depends]).sort()).toEqual([
      ['greeting', []],
      ['hello', ['greeting']],
    ]);
    const plan = await all(directory.plan(['hello']));
    expect(plan).toHaveLength(7);
    for (const [at, { needs }] of plan.entries())
      expect(plan.slice(0, at).map(({ id }) => id)).toEqual(expect.arrayContaining([...needs]));
  });

  test('sees an edit between two builds', async () => {
    const project = new Project();
    const directory = project.open();
    const events = await all(directory.build([]));
    expect(events.at(-1)).toMatchObject({ type: 'build-completed', counts: { completed: 7 } });
    project.append('conf/local.conf', 'AUDIENCE = "again"');
    await all(directory.build(['hello']));
    expect(project.read('out/bin/hello')).toContain('Hello, again!');
  });

  test('fails with the cause, after the last event', async () => {
    const directory = new Project({ 'broken_1.0': BROKEN }).open({ readOnce: true });
    await expect(all(directory.build(['helo']))).rejects.toThrow(/Nothing PROVIDES 'helo'. Close matches:\s+hello/);
    await expect(all(directory.plan(['hello:do_compiel']))).rejects.toThrow(/Close matches:\s+do_compile/);
    const seen: string[] = [];
    const failure = await directory
      .build(['broken'])
      .forEach(({ type }) => seen.push(type))
      .catch((error) => error);
    expect(failure).toBeInstanceOf(BuildError);
    expect(failure.message).toMatch(/^broken:do_compile failed; see .*log\.do_compile/);
    expect(seen.at(-1)).toBe('build-completed');
    expect(() => openBuildDirectory('/no/such/folder')).toThrow(BuildError);
  });

  test('ends a running task when its signal aborts, and works on afterwards', async () => {
    const project = new Project({ 'sleeper_1.0': SLEEPER });
    const directory = project.open({ readOnce: true });
    const controller = new AbortController();
    const building = all(directory.build(['sleeper'], { signal: controller.signal }));
    const pid = await sleeperOf(project);
    await expect(directory.versions({ signal: AbortSignal.timeout(10) })).rejects.toThrow(/timeout/);
    controller.abort(new Error('enough'));
    await expect(building).rejects.toThrow('enough');
    expect(isAlive(pid)).toBe(false);
    expect(await directory.versions()).toHaveLength(3);
  });

  test('ends a running task when its subscriber leaves', async () => {
    const project = new Project({ 'sleeper_1.0': SLEEPER });
    const subscription = project.open().build(['sleeper']).subscribe();
    const pid = await sleeperOf(project);
    subscription.unsubscribe();
    await vi.waitUntil(() => !isAlive(pid), { timeout: 30_000 });
  });

  test('can be cancelled while another holds the lock', async () => {
    const project = new Project();
    await project.open({ readOnce: true }).variables([]);
    const controller = new AbortController();
    const onEvent = (event: BuildEvent) =>
      void (event.type === 'log' && /in use/.test(event.text) && controller.abort());
    const heard: string[] = [];
    const waiting = project.open({ onEvent: (event) => (heard.push(JSON.stringify(event)), onEvent(event)) });
    await expect(waiting.variables([], { signal: controller.signal })).rejects.toThrow(/aborted/);
    expect(heard.join()).not.toContain('Wait for it to end');
  });

  test('fails with what its listener throws', async () => {
    const directory = new Project().open({ onEvent: () => Promise.reject(new Error('no room')) });
    await expect(all(directory.build(['hello']))).rejects.toThrow('no room');
  });
});

describe('a slow consumer', () => {
  function manyRecipes(count: number): Project {
    const text = 'python () {\n    open(d.expand("${TOPDIR}/parsed"), "a").write("x")\n}';
    const project = new Project(Object.fromEntries(Array.from({ length: count }, (_, n) => [`r${n}_1.0`, text])));
    project.append('conf/local.conf', 'BB_NUMBER_PARSE_THREADS = "2"');
    return project;
  }

  test('pauses parsing, so that the results in flight stay bounded', async () => {
    const project = manyRecipes(200);
    let [taken, mostAhead] = [0, 0];
    for await (const { pn } of project.open().recipes()) {
      taken += Number(pn.startsWith('r'));
      await sleep(taken % 50 === 1 ? 400 : 0);
      mostAhead = Math.max(mostAhead, project.read('parsed').length - taken);
    }
    expect(taken).toBe(200);
    // Sixteen wait for the loop, and each thread has two.
    expect(mostAhead).toBeLessThanOrEqual(16 + 4);
  });

  test('may ask for more from inside its loop, or leave it', async () => {
    const project = manyRecipes(60);
    const directory = project.open();
    for await (const recipe of directory.recipes()) {
      await sleep(200);
      expect(recipe.version).toBe(':1.0-r0');
      break;
    }
    expect(project.read('parsed').length).toBeLessThan(30);
    for await (const { pn } of directory.recipes()) {
      await sleep(200);
      expect(await directory.variables(['PN'], { target: pn })).toEqual({ PN: pn });
      break;
    }
  });

  test('may ask for more from its listener', async () => {
    let asked: Promise<unknown> | undefined;
    const directory = new Project().open({
      readOnce: true,
      onEvent: async ({ type }) => void (type === 'build-started' && (await (asked = directory.variables(['PR'])))),
    });
    await all(directory.build(['greeting']));
    expect(await asked).toEqual({ PR: 'r0' });
  });

  test('holds tasks back', async () => {
    const project = new Project();
    let release!: () => void;
    let started = 0;
    const onEvent = ({ type }: BuildEvent) => {
      started += Number(type === 'task-started');
      return type === 'build-started' ? new Promise<void>((resolve) => (release = resolve)) : undefined;
    };
    const building = all(project.open({ onEvent }).build(['hello']));
    await vi.waitUntil(() => release, { timeout: 60_000 });
    await sleep(300);
    expect(started).toBe(0);
    release();
    await building;
    expect(started).toBe(7);
  });
});

describe('buildTargets', () => {
  test('turns an Observable of targets into results, failures among them', async () => {
    const directory = new Project({ 'broken_1.0': BROKEN }).open({ readOnce: true });
    const results = await firstValueFrom(of('broken', 'hello', 'nothing').pipe(buildTargets(directory), toArray()));
    expect(results).toMatchObject([
      { target: 'broken', succeeded: false, failures: [{ id: expect.stringMatching(/do_compile$/) }] },
      { target: 'hello', succeeded: true, ran: 7, errors: [] },
      { target: 'nothing', succeeded: false, errors: [expect.stringContaining('Nothing PROVIDES')] },
    ]);
  });

  test('runs in the example pipeline', async () => {
    const { folder } = new Project();
    const { status, stdout } = await execute(
      'node',
      ['examples/pipeline/pipeline.js', folder],
      root,
      'greeting\nhello',
    );
    expect(
      stdout
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line).ran),
    ).toEqual([4, 4]);
    expect(status).toBe(0);
  });

  test('takes an endless source no faster than its consumer, in flat memory', async () => {
    const program = `
      import { pipeline } from 'node:stream/promises';
      import { setTimeout as sleep } from 'node:timers/promises';
      import { buildTargets, openBuildDirectory } from 'convect';
      const directory = openBuildDirectory(process.argv[1], { readOnce: true });
      let asked = 0;
      const [ahead, heap] = [[], []];
      async function* endless() { for (;;) yield (asked++, 'hello'); }
      await pipeline(endless, buildTargets(directory), async (results) => {
        for await (const _ of results) {
          await sleep(20);
          gc();
          heap.push(process.memoryUsage().heapUsed);
          if (ahead.push(asked - heap.length) === 30) break;
        }
      });
      await directory.close();
      console.log(JSON.stringify({ ahead: Math.max(...ahead), growth: heap.at(-1) - heap[9] }));`;
    const { stdout } = await execute(
      'node',
      ['--expose-gc', '--input-type=module', '-e', program, new Project().folder],
      root,
    );
    const { ahead, growth } = JSON.parse(stdout);
    expect(ahead).toBe(0);
    expect(growth).toBeLessThan(1 << 20);
  });
});

test('two builds run at once in a host that stays untouched, and closing leaves nothing behind', async () => {
  // Each waits for the other, so neither ends unless they run together.
  const meeting =
    'do_compile() {\n  touch ${TOPDIR}/here\n  echo noise\n  until [ -e ${OTHER}/here ]; do sleep 0.1; done\n}';
  const recipes = {
    'meeting_1.0': `DEPENDS = "hello"\n${meeting}\npython () {\n    print("noise")\n    os.chdir("/")\n}`,
  };
  const projects = [new Project(recipes), new Project(recipes)];
  projects.forEach((project, at) => {
    project.append('conf/local.conf', `AUDIENCE = "number ${at}"\nOTHER = "${projects[1 - at]!.folder}"`);
    project.append('conf/local.conf', 'BB_HASHSERVE = "auto"\nBB_NICE_LEVEL = "19"');
  });
  const program = `
    import assert from 'node:assert';
    import { readdirSync, readFileSync } from 'node:fs';
    import { readFile } from 'node:fs/promises';
    import { getPriority } from 'node:os';
    import { Observable } from 'rxjs';
    import { openBuildDirectory } from 'convect';
    await readFile('package.json');
    const threads = () => readdirSync('/proc/self/task');
    const state = () => ({
      cwd: process.cwd(), env: { ...process.env }, umask: process.umask(), priority: getPriority(),
      listeners: ['SIGINT', 'SIGTERM', 'uncaughtException'].map((name) => process.listenerCount(name)),
      workers: process.report.getReport().workers.length,
      children: threads().map((id) => readFileSync('/proc/self/task/' + id + '/children', 'utf8')).join(''),
    });
    const before = state();
    const directories = process.argv.slice(1).map((folder) => openBuildDirectory(folder, { readOnce: true }));
    const builds = directories.map((directory) => directory.build(['meeting']));
    assert(builds[0] instanceof Observable);
    await Promise.all(builds.map((build) => build.forEach(() => {})));
    assert(state().workers > 0 && state().children !== '');
    await Promise.all(directories.map((directory) => directory.close()));
    assert.deepStrictEqual(state(), before);
    await assert.rejects(directories[0].versions(), /closed/);`;
  const ending = await execute(
    'node',
    ['--input-type=module', '-e', program, ...projects.map(({ folder }) => folder)],
    root,
  );
  expect(ending).toEqual({ status: 0, stdout: '', stderr: '' });
  projects.forEach((project, at) => expect(project.read('out/bin/hello')).toContain(`Hello, number ${at}!`));
});

test("no thread of the engine runs what the host's flags preload", async () => {
  const project = new Project();
  project.write('preload.cjs', `require('node:fs').appendFileSync(__dirname + '/loads', 'loaded\\n');`);
  const program = `
    import { openBuildDirectory } from 'convect';
    const directory = openBuildDirectory(process.argv[1]);
    await directory.build(['hello']).forEach(() => {});
    await directory.close();`;
  const flags = ['--require', project.path('preload.cjs'), '--input-type=module'];
  expect((await execute('node', [...flags, '-e', program, project.folder], root)).status).toBe(0);
  expect(project.read('loads')).toBe('loaded\n');
});
