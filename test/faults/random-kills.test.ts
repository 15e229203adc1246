/** KILL_MOMENTS=100 makes the long round, and KILL_SEED another one. */
import { cpSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import type { BuildDirectory, Running } from '../cli/build-directory.js';
import { outputsOf, smallLayer } from './layer.js';
import { expectToEnd, familyOf, kill } from './victims.js';

const MOMENTS = Number(process.env.KILL_MOMENTS ?? 4);
const SEED = Number(process.env.KILL_SEED ?? 1);

/** A moment is a line of the clean build's output and a delay, so that it means the same on a slow machine. */
const moment = fc.record({
  start: fc.constantFrom('nothing', 'nothing', 'shelf', 'edit'),
  victim: fc.constantFrom('engine', 'engine', 'child', 'child', 'all'),
  line: fc.nat(999),
  delay: fc.nat(999),
  child: fc.nat(999),
});

/** Resolves to the time at which each line came. */
async function timesOf(running: Running): Promise<number[]> {
  const times = [performance.now()];
  running.process.stdout!.on('data', () => {
    while (times.length < running.output().split('\n').length) times.push(performance.now());
  });
  expect(await running.ended).toMatchObject({ status: 0 });
  return times;
}

function reset(build: BuildDirectory, saved: string, parts: (name: string) => boolean): void {
  for (const name of readdirSync(build.path)) rmSync(join(build.path, name), { recursive: true });
  for (const name of readdirSync(saved).filter((one) => one === 'conf' || parts(one)))
    cpSync(join(saved, name), join(build.path, name), {
      recursive: true,
      preserveTimestamps: true,
      verbatimSymlinks: true,
    });
}

it(
  'a build that is killed at any moment resumes to the outputs of a clean one',
  { timeout: 60_000 + MOMENTS * 30_000 },
  async () => {
    const build = smallLayer();
    build.add('edit.conf', 'FLAVOUR = "edited"\n');
    const clean = await timesOf(build.start(['app']));
    const expected = outputsOf(build);
    expect(expected.app).toMatch(/source of app.*source of lib.*source of tool.*installed as 0\n$/s);
    const saved = join(build.top, 'saved');
    mkdirSync(saved);
    cpSync(build.path, saved, { recursive: true, preserveTimestamps: true, verbatimSymlinks: true });

    // A cold build; one that restores everything; and one after an edit, which is undone once it has been killed.
    const starts = {
      nothing: { parts: () => false, args: ['app'] },
      shelf: { parts: (name: string) => name === 'shelf' || name === 'cache', args: ['app'] },
      edit: { parts: (name: string) => name !== 'shelf', args: ['-R', join(build.top, 'edit.conf'), 'app'] },
    };
    const schedules = new Map([['nothing', clean]]);
    const hits: Record<string, number> = {};
    for (const one of fc.sample(moment, { seed: SEED, numRuns: MOMENTS, unbiased: true })) {
      const { parts, args } = starts[one.start];
      if (!schedules.has(one.start)) {
        reset(build, saved, parts);
        schedules.set(one.start, await timesOf(build.start(args)));
      }
      reset(build, saved, parts);
      const times = schedules.get(one.start)!;
      // A quarter of the moments come before the first line, while the configuration and the recipes are read.
      const line = one.line < 250 ? 0 : one.line % (times.length - 1);
      const running = build.start(args);
      while (running.output().split('\n').length <= line && running.process.exitCode === null) await sleep(1);
      await sleep(((times[line + 1]! - times[line]!) * one.delay) / 1000);

      const family = running.process.exitCode === null ? familyOf(running.process.pid!) : [];
      const [engine, ...children] = family;
      const child = children[one.child % children.length] ?? engine;
      const victims = { engine: [engine], child: [child], all: family }[one.victim];
      const phase =
        running
          .output()
          .match(/do_\w+(?=: Started)|Parsing of/g)
          ?.at(-1) ?? 'reading';
      for (const victim of victims) if (victim) kill(victim.pid);
      const { output } = await running.ended;
      await expectToEnd(family);
      for (const kind of [phase, one.victim]) hits[kind] = (hits[kind] ?? 0) + 1;

      const resumed = await build.run(['app']);
      const story = `seed ${SEED}, ${JSON.stringify(one)}\n${output}\n${resumed.output}`;
      expect([resumed.status, outputsOf(build)], story).toEqual([0, expected]);
    }
    console.log(`Killed ${MOMENTS} builds with seed ${SEED}:`, JSON.stringify(hits));
  },
);
