/** BB_PRESSURE_MAX_* and BB_LOADFACTOR_MAX: when the machine is too busy for another task. */
import { badSetting, type Setting } from '../layers/settings.js';

/** Pressure is the microseconds in each second for which some process waited, so it never gets above this. */
export const FULL_PRESSURE = 1_000_000;
const WINDOW_SECONDS = 1;

function limitOf(setting: Setting, isValid: (limit: number) => boolean, expected: string): number | undefined {
  if (!setting.value) return undefined;
  if (!isValid(Number(setting.value))) throw badSetting(setting, expected);
  return Number(setting.value);
}

export function pressureLimit(setting: Setting): number | undefined {
  return limitOf(setting, (limit) => limit >= 1, 'a number of at least 1');
}

export function loadLimit(setting: Setting): number | undefined {
  return limitOf(setting, (limit) => limit > 0, 'a number above 0');
}

/** The microseconds of waiting since boot, from the text of a file in /proc/pressure. */
export function totalStall(text: string): number | undefined {
  const digits = /^some .*\btotal=(\d+)/m.exec(text)?.[1];
  return digits === undefined ? undefined : Number(digits);
}

export interface StallSample {
  readonly seconds: number;
  readonly totals: readonly number[];
}

/** Turns the kernel's running totals into pressures. Its own averages span ten seconds, too long to steer by. */
export class PressureGauge {
  private latest: StallSample;

  constructor(private base: StallSample) {
    this.latest = base;
  }

  /** After the first second, a reading spans a second or more, so that a brief lull lets no burst of tasks in. */
  read(sample: StallSample): number[] {
    if (sample.seconds - this.latest.seconds >= WINDOW_SECONDS) [this.base, this.latest] = [this.latest, sample];
    const { seconds, totals } = this.base;
    return sample.totals.map((total, at) => (total - totals[at]!) / (sample.seconds - seconds) || 0);
  }
}
