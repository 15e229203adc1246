/** The Yocto releases, and the behaviours of the BitBake that belongs to each or that a checkout holds. */
import { type Behaviour, BEHAVIOURS, type Change } from './behaviours.js';

/** Plain data, so that it can pass between threads. `version` is what bb.__version__ says. */
export type Release = { readonly version: string } & Readonly<Record<Behaviour, boolean>>;

export interface Series {
  /** Its name in LAYERSERIES_CORENAMES. */
  readonly name: string;
  readonly number: string;
  /** The newest point release that is known. The series under development has none. */
  readonly lastPoint?: number;
  /** BitBake's version, from each point release on in which it changed. */
  readonly versions: Readonly<Record<number, string>>;
}

export const SERIES: readonly Series[] = [
  { name: 'kirkstone', number: '4.0', lastPoint: 35, versions: { 0: '2.0.0' } },
  { name: 'langdale', number: '4.1', lastPoint: 4, versions: { 0: '2.2.0' } },
  { name: 'mickledore', number: '4.2', lastPoint: 4, versions: { 0: '2.4.0' } },
  { name: 'nanbield', number: '4.3', lastPoint: 4, versions: { 0: '2.6.0' } },
  { name: 'scarthgap', number: '5.0', lastPoint: 19, versions: { 0: '2.8.0', 13: '2.8.1' } },
  { name: 'styhead', number: '5.1', lastPoint: 4, versions: { 0: '2.9.1' } },
  { name: 'walnascar', number: '5.2', lastPoint: 4, versions: { 0: '2.12.0', 4: '2.12.1' } },
  { name: 'whinlatter', number: '5.3', lastPoint: 4, versions: { 0: '2.16.0' } },
  { name: 'wrynose', number: '6.0', lastPoint: 2, versions: { 0: '2.18.0' } },
  { name: 'blacksail', number: '6.1', versions: { 0: '2.19.0' } },
];
const NAMES = Object.keys(BEHAVIOURS) as Behaviour[];

/** Orders numbers such as 5.0 and 5.0.18. Only the first `depth` parts count. */
export function compareNumbers(a: string, b: string, depth = 3): number {
  const [first, second] = [a.split('.'), b.split('.')];
  for (let at = 0; at < depth; at++) {
    const difference = Number(first[at] ?? 0) - Number(second[at] ?? 0);
    if (difference) return difference;
  }
  return 0;
}

function isIn({ since }: Change, number: string): boolean {
  return since.some(
    (first, at) =>
      compareNumbers(number, first) >= 0 && (at === since.length - 1 || compareNumbers(number, first, 2) === 0),
  );
}

function releaseWith(version: string, has: (change: Change) => boolean): Release {
  return { version, ...Object.fromEntries(NAMES.map((name) => [name, has(BEHAVIOURS[name])])) } as Release;
}

export function pointRelease({ number, versions, lastPoint }: Series, point = lastPoint ?? 0): Release {
  const [, version] = Object.entries(versions).findLast(([first]) => Number(first) <= point)!;
  return releaseWith(version, (change) => isIn(change, `${number}.${point}`));
}

/** As in the tags: 5.0 is the first release of its series, and 5.0.1 the next. */
export function nameOfRelease({ number, lastPoint }: Series, point = lastPoint): string {
  return point === undefined ? 'master' : point ? `${number}.${point}` : number;
}

/** The newest released series. Layers that belong to none get its behaviours. */
export const USUAL_SERIES = SERIES.findLast(({ lastPoint }) => lastPoint !== undefined)!;
export const USUAL_RELEASE = pointRelease(USUAL_SERIES);

export function lacksOf(release: Release): Behaviour[] {
  return NAMES.filter((name) => !release[name]);
}

export function behavesAlike(a: Release, b: Release): boolean {
  return NAMES.every((name) => a[name] === b[name]);
}

/** The series that a BitBake of this version has reached. An odd minor version lies between two series. */
export function seriesOfVersion(version: string): Series | undefined {
  const isEven = (one: string): boolean => Number(one.split('.')[1]) % 2 === 0;
  return SERIES.findLast(({ versions }) => compareNumbers(version, versions[0]!, 2) >= (isEven(versions[0]!) ? 0 : 1));
}

/**
 * What a checkout of BitBake does, from the text of its files, so that any commit and any vendor's backport is placed.
 * `textOf` reads a file below lib/bb. Undefined if there is no BitBake.
 */
export function releaseOfCheckout(textOf: (file: string) => string): Release | undefined {
  const version = /^__version__ *= *["'](\d+(?:\.\d+)+)["']/m.exec(textOf('__init__.py'))?.[1];
  if (!version) return undefined;
  // A later rewrite may have taken away the text of a change that the whole series has.
  const { number } = seriesOfVersion(version) ?? SERIES[0]!;
  const texts = new Map<string, string>();
  return releaseWith(version, (change) => {
    if (isIn(change, number)) return true;
    const { file, added, removed } = change;
    if (!texts.has(file)) texts.set(file, textOf(file));
    return added === undefined ? !texts.get(file)!.includes(removed!) : texts.get(file)!.includes(added);
  });
}
