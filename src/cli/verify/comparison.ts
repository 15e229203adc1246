/** How the findings of two engines differ, and for task hashes why. */
import { fileNameOf } from '../../core/text/paths.js';
import { sorted } from '../../core/text/words.js';
import type { Findings, SignedTask } from './findings.js';

/** Null stands for something that the engine does not have. */
export interface Difference {
  readonly name: string;
  readonly bitbake: string | null;
  readonly convect: string | null;
}

/** A task whose hash differs for a reason of its own, and not only through its dependencies. */
export interface DifferingTask {
  readonly task: string;
  readonly bitbake: string | null;
  readonly convect: string | null;
  readonly variables: readonly Difference[];
  /** The local files and the dependencies, where their lists differ. */
  readonly others: readonly Difference[];
}

export interface Part<Item> {
  readonly compared: number;
  readonly differing: number;
  readonly first: readonly Item[];
}

export interface Comparison {
  readonly versions: Part<Difference>;
  readonly graph: Part<Difference>;
  readonly hashes: Part<DifferingTask>;
}

/** The fields of a signature file that enter its hash. */
export interface Signature {
  readonly task: string;
  readonly basehash: string;
  readonly varvals: Readonly<Record<string, unknown>>;
  readonly file_checksum_values?: readonly (readonly string[])[];
  readonly runtaskdeps?: readonly string[];
  readonly runtaskhashes?: Readonly<Record<string, string>>;
  readonly taint?: string;
}

const MOST_SHOWN = 5;

function namesIn(...maps: ReadonlyMap<string, unknown>[]): string[] {
  return sorted(new Set(maps.flatMap((map) => [...map.keys()])));
}

function differences(theirs: ReadonlyMap<string, string>, ours: ReadonlyMap<string, string>): Difference[] {
  return namesIn(theirs, ours)
    .map((name) => ({ name, bitbake: theirs.get(name) ?? null, convect: ours.get(name) ?? null }))
    .filter(({ bitbake, convect }) => bitbake !== convect);
}

function partOf(compared: number, all: readonly Difference[]): Part<Difference> {
  return { compared, differing: all.length, first: all.slice(0, MOST_SHOWN) };
}

function compareGraphs(theirs: Findings['graph'], ours: Findings['graph']): Part<Difference> {
  const apart = (own: Findings['graph'], other: Findings['graph']): Map<string, string> =>
    new Map(
      [...own].map(([task, facts]) => {
        const shared = new Set(other.get(task) ?? facts.slice(1));
        return [task, sorted(facts.filter((fact) => !shared.has(fact))).join(', ')];
      }),
    );
  return partOf(namesIn(theirs, ours).length, differences(apart(theirs, ours), apart(ours, theirs)));
}

/** A name that only one engine has is mostly there because of one that both have, so those come first. */
function differingVariables(theirs: Signature, ours: Signature): Difference[] {
  const texts = ({ varvals }: Signature): Map<string, string> =>
    new Map(Object.entries(varvals).map(([name, value]) => [name, String(value ?? '')]));
  const isOneSided = ({ bitbake, convect }: Difference): number => Number(bitbake === null || convect === null);
  return differences(texts(theirs), texts(ours)).sort((a, b) => isOneSided(a) - isOneSided(b));
}

function otherInputs({ file_checksum_values = [], runtaskdeps = [], taint = '' }: Signature): Map<string, string> {
  return new Map([
    ['local files', file_checksum_values.map((entry) => entry.join(' ')).join('\n')],
    ['dependencies', runtaskdeps.join('\n')],
    ['taint', taint.replace(/^nostamp:.*/, 'nostamp')],
  ]);
}

function labelOf(stamp: string, { task, varvals }: Signature): string {
  const { PN } = varvals;
  const name = fileNameOf(stamp).slice(0, -task.length - 1);
  // OpenEmbedded-Core's stamps are PN/VERSION.TASK.
  const byStamp = /^\d/.test(name) ? stamp.split('/').at(-2) : name;
  return `${typeof PN === 'string' && !PN.includes('${') ? PN : byStamp}:${task}`;
}

/** The hash of a [nostamp] task is random, as are those that follow it. Such tasks are equal if all else in them is. */
function compareHashes(theirs: Findings['tasks'], ours: Findings['tasks'], read: (file: string) => Signature) {
  const stampOf = new Map([...theirs].map(([stamp, { hash }]) => [hash, stamp]));
  const first: DifferingTask[] = [];
  const verdicts = new Map<string, boolean>();

  const isEqual = (stamp: string): boolean => {
    const [a, b] = [theirs.get(stamp), ours.get(stamp)];
    if (a?.hash === b?.hash) return true;
    if (!verdicts.has(stamp)) {
      verdicts.set(stamp, false);
      verdicts.set(stamp, isOnlyRandom(stamp, a, b));
    }
    return verdicts.get(stamp)!;
  };
  const isOnlyRandom = (stamp: string, a: SignedTask | undefined, b: SignedTask | undefined): boolean => {
    const [one, other] = [read((a ?? b)!.file), read((b ?? a)!.file)];
    const found = {
      task: labelOf(stamp, one),
      bitbake: a?.hash ?? null,
      convect: b?.hash ?? null,
      variables: one.basehash === other.basehash ? [] : differingVariables(one, other),
      others: differences(otherInputs(one), otherInputs(other)),
    };
    const moved = Object.entries(one.runtaskhashes ?? {}).filter(
      ([name, hash]) => other.runtaskhashes?.[name] !== hash,
    );
    const needed = moved.map(([, hash]) => stampOf.get(hash));
    // The earliest cause is the one to name.
    if (needed.some((before) => before !== undefined && !isEqual(before))) return false;
    const isRandom = needed.length > 0 || Boolean(one.taint?.startsWith('nostamp:'));
    const isExplained = one.basehash === other.basehash && found.others.length === 0 && !needed.includes(undefined);
    if (a && b && isRandom && isExplained) return true;
    first.push(found);
    return false;
  };

  const stamps = namesIn(theirs, ours);
  // Once enough causes are known, the other files stay unread.
  const differs = (stamp: string): boolean =>
    first.length < MOST_SHOWN || verdicts.has(stamp)
      ? !isEqual(stamp)
      : theirs.get(stamp)?.hash !== ours.get(stamp)?.hash;
  return { compared: stamps.length, differing: stamps.filter(differs).length, first };
}

export function compare(theirs: Findings, ours: Findings, read: (file: string) => Signature): Comparison {
  return {
    versions: partOf(namesIn(theirs.versions, ours.versions).length, differences(theirs.versions, ours.versions)),
    graph: compareGraphs(theirs.graph, ours.graph),
    hashes: compareHashes(theirs.tasks, ours.tasks, read),
  };
}
