import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { withoutCredentials } from '../../../src/core/text/secrets.js';

/** What stands in angle brackets is secret. */
const samples: Record<string, string[]> = JSON.parse(
  readFileSync(new URL('../../secrets.json', import.meta.url), 'utf8'),
);

it.each(Object.values(samples).flat())('masks the secrets of %s, and no more', (sample) => {
  const masked = withoutCredentials(sample.replace(/[<>]/g, ''));
  expect([masked, withoutCredentials(masked)]).toEqual(Array(2).fill(sample.replace(/<.*?>/g, '***')));
});
