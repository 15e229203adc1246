import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { BEHAVIOURS } from '../../src/core/behaviours.js';
import { nameOfRelease, pointRelease, releaseOfCheckout, SERIES } from '../../src/core/release.js';

function textBelow(folder: string, ending: string): string {
  const files = readdirSync(folder, { recursive: true, encoding: 'utf8' });
  const wanted = files.filter((file) => file.endsWith(ending) && file !== 'core/behaviours.ts');
  return wanted.map((file) => readFileSync(join(folder, file), 'utf8')).join('\n');
}

it('each behaviour is asked for, and Python asks for no other', () => {
  const inPython = [...textBelow('lib', '.py').matchAll(/\bhas\("(\w+)"\)/g)].map((match) => match[1]!);
  const inSource = new Set(textBelow('src', '.ts').match(/\w+/g));
  expect(inPython.filter((name) => !(name in BEHAVIOURS))).toEqual([]);
  expect(Object.keys(BEHAVIOURS).filter((name) => !inSource.has(name) && !inPython.includes(name))).toEqual([]);
});

it.for(SERIES)("the table agrees with each tag of BitBake's $name", { timeout: 300_000 }, (series, { skip }) => {
  const history = process.env.BITBAKE_GIT;
  skip(!history, 'BITBAKE_GIT names no clone of BitBake');
    for (let point = 0; point <= (series.lastPoint ?? 0); point++) {
      const tag = series.lastPoint === undefined ? 'master' : `yocto-${nameOfRelease(series, point)}`;
      const textOf = (file: string) =>
        execFileSync('git', ['-C', history!, 'show', `${tag}:lib/bb/${file}`], { encoding: 'utf8' });
      expect(releaseOfCheckout(textOf), tag).toEqual(pointRelease(series, point));
      // What a whole series has is taken for granted, so its text is only looked for under an older version.
      const undated = releaseOfCheckout((file) => textOf(file).replace(/^__version__ = .*/m, '__version__ = "2.0.0"'));
      if (point === 0) {
        const introduced = Object.entries(BEHAVIOURS).filter(([, { since }]) => since.at(-1) === series.number);
        expect(introduced.filter(([name]) => !undated![name as keyof typeof BEHAVIOURS]), tag).toEqual([]);
      }
  }
});
