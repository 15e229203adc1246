import { execFileSync, spawnSync } from 'node:child_process';
import { appendFileSync, cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { expect, test } from 'vitest';

const lacksCompiler = Boolean(spawnSync('cc', ['--version']).error);

test('the example builds, and an edit reruns only what depends on it', ({ skip, onTestFinished }) => {
  skip(lacksCompiler, 'needs a C compiler');
  const top = mkdtempSync(join(tmpdir(), 'example-'));
  onTestFinished(() => rmSync(top, { recursive: true }));
  for (const part of ['meta-hello', 'build/conf'])
    cpSync(`examples/hello/${part}`, join(top, part), { recursive: true });
  const run = (program: string, ...args: string[]) =>
    execFileSync(program, args, { cwd: join(top, 'build'), encoding: 'utf8' });

  expect(run(resolve('bin/convect'), 'hello')).toContain("7 tasks of which 0 didn't need to be rerun");
  expect(run('tmp/sysroot/bin/hello')).toBe('Hello, world!\n');

  appendFileSync(join(top, 'build/conf/local.conf'), 'GREETING = "Good day"\n');
  expect(run(resolve('bin/convect'), 'hello')).toContain("7 tasks of which 2 didn't need to be rerun");
  expect(run('tmp/sysroot/bin/hello')).toBe('Good day, world!\n');
});
