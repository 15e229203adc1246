/** The BitBake release whose behaviour and hashes a set of layers expects. */
import type { Variables } from './data/variables.js';

export type Release = '2.8' | '2.18';

export const RELEASE_VARIABLE = '__BB_RELEASE';
/** What bb.__version__ reports. */
export const VERSIONS: Readonly<Record<Release, string>> = { '2.8': '2.8.1', '2.18': '2.18.0' };

/** The core layer names its series in LAYERSERIES_CORENAMES, and Yocto 5.0 is the one that BitBake 2.8 belongs to. */
export function releaseOfSeries(series: readonly string[]): Release {
  return series.includes('scarthgap') ? '2.8' : '2.18';
}

export function releaseOf(store: Variables): Release {
  return store.rawText(RELEASE_VARIABLE) === '2.8' ? '2.8' : '2.18';
}
