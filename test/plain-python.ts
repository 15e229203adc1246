/**
 * Runs once before all tests. Where `python3` is a version manager's script, as with pyenv, it takes ten times as long
 * to start as the interpreter behind it, and the tests start it thousands of times.
 */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';

export default function setup(): () => void {
  const interpreter = execFileSync('python3', ['-c', 'import sys; print(sys.executable)'], { encoding: 'utf8' }).trim();
  const folder = mkdtempSync(join(tmpdir(), 'python-'));
  symlinkSync(interpreter, join(folder, 'python3'));
  process.env.PATH = `${folder}${delimiter}${process.env.PATH}`;
  return () => rmSync(folder, { recursive: true });
}
