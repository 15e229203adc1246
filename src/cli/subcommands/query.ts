/** `convect query`: questions about the graph of recipes. */
import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { Argument, Option } from 'commander';
import type { BuildDirectory, RecipeGraph, RecipeNode } from '../../index.js';
import { collect, commandNamed, type ConfigurationFiles } from '../options.js';
import { answer, complain, inquire, printable, withConfigurationFiles } from './inquiry.js';

const QUESTIONS = ['deps', 'rdeps', 'path', 'affected'] as const;
type Question = (typeof QUESTIONS)[number];

interface Options extends ConfigurationFiles {
  readonly direct?: boolean;
  readonly in?: string[];
  readonly format: 'text' | 'json' | 'dot';
}

interface Edge {
  readonly from: string;
  readonly to: string;
  readonly kind: string;
}

/** The names that are reached from `roots`, each with the one it was reached from. */
function walk(edges: readonly Edge[], roots: readonly string[], isDirect = false): Map<string, string | undefined> {
  const onward = new Map<string, string[]>();
  for (const { from, to } of edges) (onward.get(from) ?? onward.set(from, []).get(from)!).push(to);
  const reached = new Map<string, string | undefined>(roots.map((name) => [name, undefined]));
  for (const name of isDirect ? roots : reached.keys())
    for (const other of onward.get(name) ?? []) if (!reached.has(other)) reached.set(other, name);
  return reached;
}

/** Layers are often reached through links, and a changed file may be one that was deleted. */
function realPath(path: string, known: Map<string, string>): string {
  if (!known.has(path))
    known.set(path, existsSync(path) ? realpathSync(path) : join(realPath(dirname(path), known), basename(path)));
  return known.get(path)!;
}

/** An append that was deleted is no input any more, but its name says whose it was. */
function wasAppendTo(append: string, { id }: RecipeNode): boolean {
  const name = basename(append).replace(/append$/, '');
  return name.includes('%') ? basename(id).startsWith(name.split('%')[0]!) : basename(id) === name;
}

function touchedBy(files: readonly string[], graph: RecipeGraph): string[] {
  const known = new Map<string, string>();
  const changed = files.map((file) => realPath(resolve(file), known));
  const deletedAppends = changed.filter((file) => file.endsWith('.bbappend') && !existsSync(file));
  const isTouched = (input: string): boolean => {
    const path = realPath(input, known);
    return changed.some((file) => file === path || path.startsWith(`${file}/`) || file.startsWith(`${path}/`));
  };
  const isShared = graph.inputs.some(isTouched);
  return graph.recipes
    .filter((node) => isShared || node.inputs.some(isTouched) || deletedAppends.some((one) => wasAppendTo(one, node)))
    .map(({ name }) => name);
}

async function ask(directory: BuildDirectory, question: Question, operands: string[], options: Options) {
  const named = question === 'affected' ? [] : operands;
  // In `universe`, a name that nothing provides is only a warning.
  const own = await (named.length ? directory.graph(named) : undefined);
  const isUpward = question === 'rdeps' || question === 'affected';
  const graph = isUpward ? await directory.graph(options.in ?? ['universe']) : own!;
  const edges = graph.recipes.flatMap(({ name, needs }) =>
    needs.map(({ name: to, kind }) => ({ from: name, to, kind })),
  );
  const chosenFor = (target: string): string[] =>
    own!.recipes.filter(({ targets }) => targets.includes(target)).map(({ name }) => name);
  if (question === 'path') {
    const [from, to] = named.map((target) => chosenFor(target)[0]);
    const reached = walk(edges, from === undefined ? [] : [from]);
    const recipes: string[] = [];
    for (let name = reached.has(to!) ? to : undefined; name !== undefined; name = reached.get(name))
      recipes.unshift(name);
    return {
      recipes,
      edges: recipes.slice(1).map((to, at) => edges.find((e) => e.from === recipes[at] && e.to === to)!),
    };
  }
  const roots =
    own?.recipes.filter(({ targets }) => targets.length).map(({ name }) => name) ?? touchedBy(operands, graph);
  const followed = isUpward ? edges.map((edge) => ({ ...edge, from: edge.to, to: edge.from })) : edges;
  const reached = question === 'affected' && options.direct ? walk([], roots) : walk(followed, roots, options.direct);
  return {
    recipes: [...reached.keys()].filter((name) => question === 'affected' || !roots.includes(name)).sort(),
    edges: edges.filter(({ from, to }) => reached.has(from) && reached.has(to)),
  };
}

function asDot(recipes: readonly string[], edges: readonly Edge[]): string {
  const quoted = (name: string): string => `"${name.replace(/["\\]/g, '\\$&')}"`;
  const style = (kind: string): string =>
    kind === 'build' ? '' : ` [style=${kind === 'runtime' ? 'dashed' : 'dotted'}]`;
  const lines = [
    ...recipes.map(quoted),
    ...edges.map(({ from, to, kind }) => `${quoted(from)} -> ${quoted(to)}${style(kind)}`),
  ];
  return ['digraph recipes {', ...lines.map((line) => `  ${line};`), '}'].join('\n');
}

export function run(args: string[]): Promise<number> {
  const command = withConfigurationFiles(commandNamed('convect query'))
    .description(
      [
        'deps NAME...      the recipes that these depend on',
        'rdeps NAME...     the recipes that depend on these',
        'path FROM TO      a shortest chain by which FROM depends on TO',
        'affected FILE...  the recipes made from these files, and all that need those',
      ].join('\n'),
    )
    .addArgument(new Argument('<question>').choices(QUESTIONS))
    .argument('<operands...>')
    .option('--direct', 'go no further than one step')
    .option('--in <target>', 'for rdeps and affected: look only among what this needs', collect)
    .addOption(new Option('--format <format>').choices(['text', 'json', 'dot']).default('text'))
    .parse(args, { from: 'user' });
  const [question, ...operands] = command.args as [Question, ...string[]];
  if (question === 'path' && operands.length !== 2) command.error('error: path takes two recipes, FROM and TO');
  const options = command.opts<Options>();
  return inquire(options, async (directory) => {
    const { recipes, edges } = await ask(directory, question, operands, options);
    if (question === 'path' && recipes.length === 0)
      return complain(`${operands[0]} does not depend on ${operands[1]}`);
    if (options.format === 'json') return answer(JSON.stringify({ format: 1, question, recipes, edges }, undefined, 2));
    return answer(printable(options.format === 'dot' ? asDot(recipes, edges) : recipes.join('\n')));
  });
}
