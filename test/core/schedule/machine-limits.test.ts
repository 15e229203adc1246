import { describe, expect, it } from 'vitest';
import { DiskAlarm, parseDiskLimits, parseWarningInterval } from '../../../src/core/schedule/disk-limits.js';
import { PressureGauge, totalStall } from '../../../src/core/schedule/pressure.js';

const setting = (value: string) => ({ name: 'SETTING', value, place: undefined });

describe('disk limits', () => {
  it.each([
    ['HALT,/a,1G,100K', 'HALT', 2 ** 30, 102_400],
    ['ABORT,/a,2m', 'HALT', 2 ** 21, 0],
    ['STOPTASKS,/a,3,', 'STOPTASKS', 3072, 0],
    ['WARN,/a,,1K', 'WARN', 0, 1024],
  ])('reads %s', (text, action, disk, inode) => {
    expect(parseDiskLimits(setting(text))).toEqual([{ action, folder: '/a', least: { disk, inode } }]);
  });

  it.each(['STOP,/a,1G', 'HALT,,1G', 'HALT,${UNSET},1G', 'HALT,/a', 'HALT,/a,,', 'HALT,/a,1GB', 'HALT,/a,1,1,1'])(
    'refuses %s',
    (text) => expect(() => parseDiskLimits(setting(text))).toThrow(`SETTING holds "${text}"`),
  );

  it('fills in the part of a warning interval that is left out', () => {
    expect(parseWarningInterval(setting(',1K'))).toEqual({ disk: 50 * 2 ** 20, inode: 1024 });
    expect(parseWarningInterval(setting('1M'))).toEqual({ disk: 2 ** 20, inode: 5120 });
  });

  it.each([
    ['WARN', [99, 88, 0]],
    ['HALT', [99]],
  ] as const)('reports a filling disk for %s at %j', (action, reported) => {
    const alarm = new DiskAlarm({ action, folder: '/a', least: { disk: 100, inode: 0 } }, { disk: 10, inode: 10 });
    const shortages = [100, 99, 89, 88, 0, 0].flatMap((disk) => alarm.check({ disk, inode: 0 }));
    expect(shortages.map(({ free }) => free)).toEqual(reported);
  });
});

describe('pressure', () => {
  it('is read from the line for some processes', () => {
    expect(totalStall('some avg10=0.10 avg60=0.00 avg300=0.00 total=42\nfull avg10=0.00 total=7\n')).toBe(42);
    expect(totalStall('')).toBeUndefined();
  });

  it('stays high through a brief lull, and falls after a second of calm', () => {
    const gauge = new PressureGauge({ seconds: 0, totals: [0] });
    const readings = [1, 1.25, 2].map((seconds) => gauge.read({ seconds, totals: [1000] })[0]);
    expect(readings).toEqual([1000, 800, 0]);
  });
});
