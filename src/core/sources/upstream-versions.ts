/** Finding the newest release of a source, among a repository's tags or the links on a server's pages. */
import { fileNameOf } from '../text/paths.js';
import { compilePythonPattern } from '../text/python-pattern.js';
import { withinTimeLimit } from '../text/time-limit.js';
import { compareVersions as compareFully } from '../text/version.js';
import { fetchError } from './failure.js';
import type { Basics } from './source.js';
import { encodeUrl } from './url.js';

/** The recipe's UPSTREAM_CHECK_* settings, its name and its version. */
export type VersionHints = Partial<Record<'pattern' | 'page' | 'recipe' | 'current', string>>;

const compareVersions = (a: string, b: string) => compareFully({ pe: '', pv: a, pr: '' }, { pe: '', pv: b, pr: '' });

function pythonPattern(pattern: string): RegExp {
  try {
    return compilePythonPattern(pattern).regexp;
  } catch (error) {
    throw fetchError(`The pattern for upstream versions, ${pattern}, cannot be used: ${(error as Error).message}`);
  }
}

/** The pattern may be a recipe's and the text is a server's, so neither is trusted to be quick. */
function groupsOf(pattern: RegExp, text: string): Record<string, string | undefined> | undefined {
  const tooSlow = () =>
    fetchError(`The pattern for upstream versions backtracks for too long on ${text.slice(0, 200)}`);
  return withinTimeLimit(() => pattern.exec(text), tooSlow)?.groups;
}

/** The version and the commit of the latest tag that is not a pre-release. */
export function newestTag(refs: Iterable<[string, string]>, pattern: string | undefined): [string, string] {
  const versionIn = pattern ? pythonPattern(pattern) : /(?<pver>(?:\d[.|_]?)+)/;
  let best: [string, string] = ['', ''];
  for (const [ref, commit] of refs) {
    const tag = /^refs\/tags\/(.*)/.exec(ref)?.[1];
    if (tag === undefined || /alpha|beta|rc|final/.test(tag)) continue;
    const version = groupsOf(versionIn, tag)?.pver?.replaceAll('_', '.');
    // On a tie the later wins, which is an annotated tag's commit.
    if (version && (!best[0] || compareVersions(version, best[0]) >= 0)) best = [version, commit];
  }
  return best;
}

export function newestOf(versions: string[]): string {
  return versions.toSorted(compareVersions).at(-1) ?? '';
}

// The shapes of release files' names that recipes rely on when they set no UPSTREAM_CHECK_REGEX.
const dashedName = String.raw`[a-zA-Z][a-zA-Z\d]*(?:_[a-zA-Z]\w+)?(?:-[a-zA-Z]\w+)*`;
const projectName = String.raw`(?:${dashedName}\+?[-_]|[a-zA-Z]+|\d+-?[a-zA-Z]+)?\.?v?`;
const versionText = String.raw`[A-Z]*\d+(?:(?:[a-zA-Z]+|[a-zA-Z]*[-._]+[A-Z]*)\d+)*(?!\d)[a-zA-Z]*[-._]*`;
const archiveType = String.raw`(?:(?:orig|src|stable|svnr\d+)\.)?tar\.\w+|(?:src\.)?(?:tgz|rpm)|zip|xz|bz2`;
const afterName = `(?<pver>${versionText})(?:-source|_all_)?[-.](?<type>${archiveType})`;

/** Spelled so that alpha, beta and rc sort in that order. */
function comparable(version: string): string {
  const stages: Record<string, string> = { alpha: '.10.', beta: '.100.', rc: '.1000.' };
  const even = version
    .replace(/^([-.])(\d)/, '$2$1')
    .replace(/^[-.]/, '')
    .replace(/[-_]/g, '.');
  return even.replace(/(alpha|beta|rc)\1*/g, (_, stage: string) => stages[stage] ?? '').replace(/^v/, '');
}

const isLater = (a: string, b: string) => compareVersions(comparable(a), comparable(b)) > 0;

function links(page: string): { href: string; whole: string }[] {
  return page.split(/(?=<a\s)/i).flatMap((anchor) => {
    const tag = /^<a\s[^>]*>/i.exec(anchor)?.[0] ?? '';
    const [, double, single, bare] = /\bhref\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+))/i.exec(tag) ?? [];
    const href = (double ?? single ?? bare)?.replaceAll('&amp;', '&');
    return href === undefined ? [] : { href, whole: /^.*?<\/a>/is.exec(anchor)?.[0] ?? tag };
  });
}

function newestOnPage(page: string, release: RegExp): string {
  let best: Record<string, string | undefined> | undefined;
  for (const { href, whole } of links(page)) {
    const found = groupsOf(release, href) ?? groupsOf(release, whole);
    if (!found?.pver) continue;
    if (!best || (found.name === best.name && isLater(found.pver, best.pver ?? ''))) best = found;
  }
  return best?.pver?.replaceAll('_', '.') ?? '';
}

function releasePattern(file: string, custom: string | undefined): RegExp | undefined {
  if (custom) return pythonPattern(custom);
  const name = groupsOf(new RegExp(`(?<name>${projectName})${afterName}$`), file)?.name;
  return name === undefined ? undefined : new RegExp(`(?<name>${name.replace(/\W/g, '\\$&')})${afterName}`);
}

/** Yields the URL of each page that it needs, takes that page's text, and returns the version. */
export function* newestRelease(source: Basics, hints: VersionHints, warn: (text: string) => void) {
  const file = source.parm.downloadfilename ?? fileNameOf(source.path);
  if (!/\d/.test(file)) return (hints.current ?? '').replace(/[-_]/g, '.');
  const release = releasePattern(file, hints.pattern);
  if (!release) {
    warn(`No version can be told from the name ${file}. Set UPSTREAM_CHECK_REGEX.`);
    return '';
  }
  const pageAt = (path: string) => encodeUrl({ ...source, path, parm: {} });
  const folder = source.path.split(file)[0] ?? '';
  // Some projects have a folder for each series, as in /sources/glib/2.80/.
  const series = hints.page ? undefined : [...folder.matchAll(/(?<![^/])([^/]*\d)\//g)].at(-1);
  const seriesName = series?.[1];
  if (!seriesName || (hints.recipe && seriesName.includes(hints.recipe))) {
    return newestOnPage((yield hints.page || pageAt(folder)) as string, release);
  }

  const numbered = /^(?:\D*\/)?([^\d/]*)((?:\d+[-._])*\d+)$/;
  const [above, below] = [folder.slice(0, series.index), folder.slice(series.index + seriesName.length)];
  let [newestSeries, version] = [numbered.exec(seriesName)?.[2] ?? seriesName, ''];
  for (const { href } of links((yield pageAt(above)) as string)) {
    const [, prefix, number] = numbered.exec(href.replace(/^\/+|(?<!\/)\/+$/g, '')) ?? [];
    if (!number || isLater(newestSeries, number)) continue;
    newestSeries = number;
    version = newestOnPage((yield pageAt(above + prefix + number + below)) as string, release) || version;
  }
  return version;
}
