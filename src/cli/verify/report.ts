/** The outcome of `convect verify`, for people. */
import type { Comparison, Difference, DifferingTask, Part } from './comparison.js';

const MOST_VARIABLES = 3;
const LONGEST_WHOLE = 400;
const CONTEXT = 150;

/** Long values are cut down to the place where they first differ. */
function showDifference({ name, bitbake, convect }: Difference, absent: string): string[] {
  let head = 0;
  while (bitbake && head < bitbake.length && bitbake[head] === convect?.[head]) head++;
  const show = (value: string | null): string => {
    if (value === null) return absent;
    if (value.length <= LONGEST_WHOLE) return JSON.stringify(value);
    const [start, end] = [Math.max(head - CONTEXT, 0), head + CONTEXT];
    return `${start ? '...' : ''}${JSON.stringify(value.slice(start, end))}${end < value.length ? '...' : ''}`;
  };
  return [name, `  BitBake: ${show(bitbake)}`, `  Convect: ${show(convect)}`];
}

function indented(lines: readonly string[]): string[] {
  return lines.map((line) => `  ${line}`);
}

function showTask({ task, bitbake, convect, variables, others }: DifferingTask): string[] {
  const causes = [...variables.slice(0, MOST_VARIABLES), ...others];
  if (causes.length === 0) return showDifference({ name: task, bitbake, convect }, 'no such task');
  const more = variables.length > MOST_VARIABLES ? [`and ${variables.length - MOST_VARIABLES} more variables`] : [];
  return [task, ...indented([...causes.flatMap((cause) => showDifference(cause, 'not in the hash')), ...more])];
}

function showPart<Item>(title: string, part: Part<Item>, show: (item: Item) => string[]): string[] {
  const { compared, differing, first } = part;
  const verdict = differing ? `${differing} of ${compared} differ` : `all ${compared} are equal`;
  return [`${title}: ${verdict}`, ...indented(first.flatMap(show))];
}

export function showComparison({ versions, graph, hashes }: Comparison): string[] {
  return [
    ...showPart('Versions of recipes', versions, (one) => showDifference(one, 'no such recipe')),
    ...showPart('Tasks in the graph', graph, (one) => showDifference(one, 'no such task')),
    ...showPart('Task hashes', hashes, showTask),
  ];
}
