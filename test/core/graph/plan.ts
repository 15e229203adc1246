/** From recipes in a few lines each to a task graph. */
import { resolveTargets } from '../../../src/core/graph/targets.js';
import { buildGraph, type GraphOptions, type TaskGraph } from '../../../src/core/graph/task-graph.js';
import { Level } from '../../../src/core/log.js';
import { Catalogue } from '../../../src/core/providers/catalogue.js';
import { Chooser } from '../../../src/core/providers/choice.js';
import { readPreferences } from '../../../src/core/providers/preferences.js';
import { Resolver } from '../../../src/core/providers/resolver.js';
import { summarise } from '../../../src/core/recipe/summary.js';
import { readRecipe } from '../../../src/core/recipe/variants.js';
import { Metadata } from '../metadata.js';

/** Statements with ; between them, by NAME or NAME_VERSION. LAYER stands for the priority of the recipe's layer. */
export type Recipes = Record<string, string>;

export class Plan extends Metadata {
  /** Each recipe has do_build, and starts with `common`. */
  constructor(recipes: Recipes, configuration = '', common = '') {
    const files = Object.entries(recipes).map(([name, text]) => {
      const [pn, pv = '1'] = name.split('_');
      return [`/${name}.bb`, `PN = "${pn}"; PV = "${pv}"; addtask build; ${common}; ${text}`];
    });
    const all = [...files, ['/local.conf', configuration]];
    super(Object.fromEntries(all.map(([file, text]) => [file, text!.replaceAll('; ', '\n')])));
  }

  graph(targets: string, options: Partial<GraphOptions> = {}): TaskGraph {
    const { log } = this;
    const base = this.read('/local.conf');
    const catalogue = new Catalogue();
    for (const file of Object.keys(this.texts).filter((name) => name.endsWith('.bb'))) {
      const store = readRecipe(this.reader, base, { file, mc: '', appends: [], layer: null }, {}).get('')!;
      const summary = summarise(store, file.slice(1, -3), 0, new Map(), () => undefined);
      catalogue.add(summary, Number(store.text('LAYER') ?? 0));
    }
    const resolver = new Resolver(new Chooser(catalogue, readPreferences(base), log), {
      halt: true,
      allowIncomplete: false,
      assumed: [],
      log,
      onUnprovided: ({ message }) => log(Level.error, message),
    });
    const resolvers = new Map([['', resolver]]);
    const asked = resolveTargets(resolvers, targets.split(' '), 'do_build', log);
    return buildGraph(resolvers, asked, { runAll: [], runOnly: [], withSetscene: true, ...options });
  }
}

/** As RECIPE.TASK. */
export function labelOf({ tasks }: TaskGraph, number: number): string {
  return tasks[number]!.id.replace(':do_', '.');
}

export function numberOf(graph: TaskGraph, label: string): number {
  return graph.tasks.findIndex(({ number }) => labelOf(graph, number) === label);
}

export function labelsOf(graph: TaskGraph, numbers: Iterable<number> = graph.tasks.keys()): string {
  return [...numbers]
    .map((number) => labelOf(graph, number))
    .sort()
    .join(' ');
}
