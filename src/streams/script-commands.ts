/** What a script that uses bb.tinfoil can ask of a workspace. Arguments and results are plain data. */
import { AlreadyReported, MetadataError } from '../core/errors.js';
import type { TaskGraph } from '../core/graph/task-graph.js';
import { Level } from '../core/log.js';
import type { Chooser } from '../core/providers/choice.js';
import { mcPrefix } from '../core/recipe/id.js';
import type { Recipe } from '../core/recipe/summary.js';
import { taskName } from '../core/recipe/tasks.js';
import { build, type BuildRequest, PLAIN_BUILD } from './build-stage.js';
import { hashTasks } from './hash-stage.js';
import { chooserOf, planTasks, resolveRequest } from './plan-stage.js';
import type { Onlooker, Session, SessionOptions } from './session.js';
import { Workspace } from './workspace.js';

function versioned(recipe: Recipe | undefined) {
  return recipe ? [[recipe.pe, recipe.pv, recipe.pr], recipe.id] : [null, null];
}

/** The part of BitBake's dependency tree that is about tasks. */
function treeOf({ tasks }: TaskGraph) {
  const nameOf = (number: number): string => mcPrefix(tasks[number]!.mc) + tasks[number]!.recipe.pn;
  const labelOf = (number: number): string => `${nameOf(number)}.${tasks[number]!.name}`;
  const pn = tasks.map(({ number, recipe: { id, pe, pv, pr } }) => {
    return [nameOf(number), { filename: id, version: `${pe}:${pv}-${pr}` }];
  });
  return {
    pn: Object.fromEntries(pn),
    depends: Object.fromEntries(tasks.map(({ number, recipe }) => [nameOf(number), recipe.depends])),
    tdepends: Object.fromEntries(tasks.map(({ number, needs }) => [labelOf(number), needs.map(labelOf)])),
  };
}

export class ScriptCommands {
  readonly workspace: Workspace;
  private readonly choosers = new Map<string, Chooser>();
  private isOpen = false;

  constructor(
    options: SessionOptions,
    private readonly onlooker: Onlooker,
    tell: (event: object) => void,
  ) {
    this.workspace = new Workspace(options);
    this.workspace.events.subscribe((event) => {
      // The script has read the configuration too, and has shown its warnings.
      if (this.isOpen || event.type !== 'log' || event.level >= Level.errorOnce) tell(event);
    });
  }

  parse(): Promise<void> {
    return this.run(async () => void (await this.workspace.recipes()));
  }

  catalogue(mc: string) {
    return this.choosing(mc, ({ catalogue }, session) => ({
      baseClasses: session.opened.baseClasses[mc],
      recipes: [...catalogue.recipes.values()].map((recipe) => {
        return { ...recipe, tasks: undefined, fakeroot: undefined, priority: catalogue.priorityOf(recipe) };
      }),
      skipped: catalogue.skipped,
    }));
  }

  provider(mc: string, name: string): Promise<string | null> {
    return this.choosing(mc, (chooser) => chooser.forBuild(name).recipes[0]?.id ?? null);
  }

  runtimeProviders(mc: string, name: string) {
    return this.choosing(mc, (chooser) => [
      chooser.catalogue.runtimeProviders(name).map(({ id }) => id),
      chooser.forRuntime(name).recipes[0]?.id ?? null,
    ]);
  }

  /** For each recipe name: the latest version, the one in use, and whether that is required. */
  versions(mc: string) {
    return this.choosing(mc, (chooser) =>
      [...chooser.catalogue.byName].map(([pn, recipes]) => {
        const { latest, wished, isRequired } = chooser.version(recipes);
        return [pn, versioned(latest), versioned(isRequired ? wished : (wished ?? latest)), isRequired];
      }),
    );
  }

  /** Resolves to whether every task succeeded, and rejects if the build could not start. */
  build(request: Partial<BuildRequest>): Promise<boolean> {
    return this.run((session) => build(session, () => this.workspace.recipes(), { ...PLAIN_BUILD, ...request }));
  }

  dependencyTree(targets: string[], task: string | null) {
    return this.run(async (session) => {
      const request = { ...PLAIN_BUILD, targets, task: task ?? undefined, keepGoing: true, allowIncomplete: true };
      return treeOf(
        planTasks(session, await resolveRequest(session, await this.workspace.recipes(), request), request),
      );
    });
  }

  /** The unihashes of these tasks of the targets; with no tasks named, of all that leave a stamp. */
  taskSignatures(targets: string[], names: string[]) {
    return this.run(async (session) => {
      const recipes = await this.workspace.recipes();
      const chosen = await resolveRequest(session, recipes, { ...PLAIN_BUILD, targets });
      const wanted = chosen.targets.flatMap((target) => {
        const stamped = target.recipe.tasks.filter(
          (one) => one.nostamp === undefined && !one.name.endsWith('_setscene'),
        );
        const tasks = names.length ? names.map(taskName) : stamped.map(({ name }) => name);
        return tasks.map((task) => ({ ...target, task }));
      });
      if (wanted.length === 0) throw new AlreadyReported();
      const resolution = { ...chosen, targets: wanted };
      const graph = planTasks(session, resolution, PLAIN_BUILD);
      const identities = await hashTasks(session, resolution, graph, PLAIN_BUILD);
      return wanted.map(({ name, recipe, task }) => {
        const { number } = graph.tasks.find((one) => one.recipe === recipe && one.name === task)!;
        return [name, task, identities[number]!.unihash];
      });
    });
  }

  private run<Result>(work: (session: Session) => Promise<Result>): Promise<Result> {
    return this.workspace.command((session) => {
      this.isOpen = true;
      session.onlooker = this.onlooker;
      return work(session);
    });
  }

  private choosing<Result>(mc: string, ask: (chooser: Chooser, session: Session) => Result): Promise<Result> {
    return this.run(async (session) => {
      const recipes = await this.workspace.recipes();
      if (!recipes.catalogues.has(mc))
        throw new MetadataError(`there is no configuration named ${mc} in BBMULTICONFIG`);
      if (!this.choosers.has(mc)) this.choosers.set(mc, await chooserOf(session, recipes, mc));
      return ask(this.choosers.get(mc)!, session);
    });
  }
}
