/** Which BitBake to follow: the one that CONVECT_FOLLOW names, or else the one that the layers came with. */
import { MetadataError, type Place } from '../errors.js';
import type { Files } from '../files.js';
import {
  behavesAlike,
  compareNumbers,
  nameOfRelease,
  pointRelease,
  type Release,
  releaseOfCheckout,
  SERIES,
  type Series,
  seriesOfVersion,
  USUAL_SERIES,
} from '../release.js';
import { folderOf, joinPath } from '../text/paths.js';

export const FOLLOW = 'CONVECT_FOLLOW';
const ADVICE = `Set ${FOLLOW} to your Yocto release, such as "5.0.18", or to the path of your BitBake checkout.`;
const KNOWN = `Convect knows Yocto ${SERIES[0]!.number} to ${nameOfRelease(USUAL_SERIES)}, and master`;
const BEFORE_KIRKSTONE = 'sumo thud warrior zeus dunfell gatesgarth hardknott honister'.split(' ');

/** The layer that sets LAYERSERIES_CORENAMES. */
export interface CoreLayer {
  readonly folder: string;
  readonly series: readonly string[];
  readonly collections: readonly string[];
}

export interface Evidence {
  readonly setting?: { readonly value: string; readonly place?: Place };
  readonly core?: CoreLayer;
  /** The caller's PATH and HOME. */
  readonly environment: Readonly<Record<string, string | undefined>>;
  readonly files: Files & { readonly cwd: string };
  /** The tags of the commit that a folder's git checkout is at. */
  readonly tagsOf?: (folder: string) => readonly string[];
}

export interface Followed {
  readonly release: Release;
  /** Such as "Yocto 5.0.18" or "the BitBake in /src/bitbake". */
  readonly name: string;
  readonly checkout?: string;
  readonly core?: CoreLayer;
  /** False for a guess or a mere default. */
  readonly isFirm: boolean;
  readonly warning?: string;
}

function yocto(series: Series, point?: number): Followed {
  return { release: pointRelease(series, point), name: `Yocto ${nameOfRelease(series, point)}`, isFirm: true };
}

function unknown(what: string, nearest: Followed): Followed {
  const warning = `${what} is unknown: ${KNOWN}. It follows ${nearest.name}, so task hashes may differ from BitBake's. ${ADVICE}`;
  return { ...nearest, warning };
}

/** Undefined for text that names no release. */
export function followRelease(text: string): Followed | undefined {
  const named = SERIES.find(({ name, lastPoint }) => text === name || (text === 'master' && lastPoint === undefined));
  if (named) return yocto(named);
  const [, number, point = '0'] = /^(?:yocto-)?([3-9]\.\d+|[1-9]\d+\.\d+)(?:\.(\d+))?$/.exec(text) ?? [];
  if (number === undefined) return undefined;
  const series = SERIES.findLast((one) => compareNumbers(number, one.number) >= 0);
  if (series?.number === number && Number(point) <= (series.lastPoint ?? -1)) return yocto(series, Number(point));
  return unknown(`Yocto ${text.replace('yocto-', '')}`, series ? yocto(series) : yocto(SERIES[0]!, 0));
}

/** Undefined unless the folder holds a BitBake. Its files are only read. */
export function followCheckout(checkout: string, files: Files): Followed | undefined {
  const textOf = (file: string): string => {
    const path = `${checkout}/lib/bb/${file}`;
    try {
      return files.kind(path) === 'file' ? new TextDecoder().decode(files.read(path)) : '';
    } catch (error) {
      throw new MetadataError(
        `cannot tell which BitBake ${checkout} holds: ${(error as Error).message}`,
        undefined,
        ADVICE,
      );
    }
  };
  const release = files.kind(`${checkout}/lib/convect`) === 'missing' ? releaseOfCheckout(textOf) : undefined;
  if (!release) return undefined;
  const followed = { release, name: `the BitBake in ${checkout}`, checkout, isFirm: true };
  const { version } = release;
  if (seriesOfVersion(version) && compareNumbers(version, SERIES.at(-1)!.versions[0]!, 2) <= 0) return followed;
  return unknown(`BitBake ${version}`, { ...followed, name: `what it recognises in ${checkout}` });
}

function followSetting({ setting, files, environment }: Evidence): Followed {
  const value = setting!.value.trim();
  const path = joinPath(
    files.cwd,
    value.replace(/^~(?=\/|$)/, () => environment.HOME ?? '~'),
  );
  const followed = followRelease(value) ?? followCheckout(path, files);
  if (followed) return followed;
  const fault = /^[12]\.\d+(\.\d+)?$/.test(value)
    ? "is a version of BitBake, which does not tell Yocto's point releases apart"
    : 'is neither a Yocto release nor a folder with a BitBake in it';
  throw new MetadataError(`${FOLLOW} is "${value}", which ${fault}`, setting!.place, ADVICE);
}

/** The first BitBake where oe-init-build-env looks for one, or else along PATH. */
export function findCheckout({ core, files, environment }: Evidence): Followed | undefined {
  const named = SERIES.filter(({ name }) => core?.series.includes(name));
  const fits = ({ release: { version } }: Followed): boolean =>
    named.some((one) => one === seriesOfVersion(version) || compareNumbers(one.versions[0]!, version, 2) === 0);
  // The layer may be a link into the tree that it came with, and then the two roots differ.
  for (const root of core ? [folderOf(core.folder), `${core.folder}/..`] : []) {
    const inside = followCheckout(`${root}/bitbake`, files);
    if (inside) return inside;
    const beside = followCheckout(`${root}/../bitbake`, files);
    if (beside && (fits(beside) || files.kind(`${root}/oe-init-build-env`) === 'file')) return beside;
  }
  for (const folder of named.length ? (environment.PATH ?? '').split(':') : []) {
    const found =
      folder.startsWith('/') && files.kind(`${folder}/bitbake`) === 'file' && followCheckout(`${folder}/..`, files);
    if (found && fits(found)) return found;
  }
  return undefined;
}

function followSeries({ folder, series: names, collections }: CoreLayer, { tagsOf }: Evidence): Followed {
  const series = SERIES.findLast(({ name }) => names.includes(name));
  if (!series) {
    const what = `The release series ${names.join(' ')}`;
    if (names.some((name) => BEFORE_KIRKSTONE.includes(name)))
      return { ...unknown(what, yocto(SERIES[0]!, 0)), isFirm: false };
    // A project with a core layer of its own is of no Yocto release.
    return {
      ...(collections.includes('core') ? unknown(what, yocto(SERIES.at(-1)!)) : yocto(USUAL_SERIES)),
      isFirm: false,
    };
  }
  const newest = yocto(series);
  if (series.lastPoint !== undefined && behavesAlike(newest.release, pointRelease(series, 0))) return newest;
  const tag = tagsOf?.(folder).find((one) => `${one}.`.startsWith(`yocto-${series.number}.`) && followRelease(one));
  if (tag) return followRelease(tag)!;
  const cause = `the BitBakes of ${series.name} differ in their task hashes, and there is none beside ${folderOf(folder)}`;
  return { ...newest, isFirm: false, warning: `Convect follows ${newest.name}, which is a guess: ${cause}. ${ADVICE}` };
}

export function chooseRelease(evidence: Evidence): Followed {
  const { setting, core } = evidence;
  if (setting?.value.trim()) return followSetting(evidence);
  if (!core) return { ...yocto(USUAL_SERIES), isFirm: false };
  return findCheckout(evidence) ?? followSeries(core, evidence);
}
