/** Every task of every recipe that the targets reach, with what each needs. A build uses only some of them. */
import { MetadataError } from '../errors.js';
import { type Resolver, runtimeNeeds, type Stage, taskEntries } from '../providers/resolver.js';
import type { Recipe, TaskSummary } from '../recipe/summary.js';
import { words } from '../text/words.js';
import { crossEntries, type Resolvers } from './targets.js';

export interface Member {
  readonly mc: string;
  readonly recipe: Recipe;
  readonly resolver: Resolver;
  readonly tasks: Map<string, Candidate>;
}

export class Candidate {
  /** What the task needs before [recrdeptask] is followed. */
  direct: readonly Candidate[] = [];
  /** No cycle lies below it. [recrdeptask] looks only at such tasks, as BitBake's does. */
  isGrounded = false;
  visitedBy = 0;

  constructor(
    readonly member: Member,
    readonly summary: TaskSummary,
    /** Its position among all candidates. */
    readonly rank: number,
  ) {}

  get id(): string {
    return `${this.member.recipe.id}:${this.summary.name}`;
  }
}

export class Candidates {
  readonly members = new Map<Recipe, Member>();
  private readonly all: Candidate[] = [];
  /** For tasks with [recrdeptask]: all that they need, while it is being worked out and afterwards. */
  private readonly recursive = new Map<Candidate, Set<Candidate>>();
  private visits = 0;

  constructor(private readonly resolvers: Resolvers) {
    for (const [mc, resolver] of resolvers) {
      for (const recipe of resolver.reached.keys()) {
        const member: Member = { mc, recipe, resolver, tasks: new Map() };
        for (const summary of recipe.tasks) {
          const candidate = new Candidate(member, summary, this.all.length);
          member.tasks.set(summary.name, candidate);
          this.all.push(candidate);
        }
        this.members.set(recipe, member);
      }
    }
    for (const member of this.members.values()) if (!member.resolver.failed.has(member.recipe)) this.link(member);
    this.findGrounded();
  }

  needsOf(task: Candidate): readonly Candidate[] {
    if (task.summary.recrdeptask === undefined) return task.direct;
    if (!this.recursive.has(task)) this.followRecursively(task);
    const needs = [...this.recursive.get(task)!];
    // Tasks that list themselves would all need each other, so none of them needs another.
    const listsItself = ({ summary }: Candidate): boolean => words(summary.recrdeptask).includes(summary.name);
    return needs.filter(
      (need) => need !== task && !(need.summary.recrdeptask && listsItself(task) && listsItself(need)),
    );
  }

  /** The task that an entry of [depends] or a like flag names. Undefined when the host provides the name. */
  named(asker: Candidate, provider: Recipe | undefined, task: string): Candidate | undefined {
    const found = provider && this.members.get(provider)!.tasks.get(task);
    if (provider && !found)
      throw new MetadataError(`${asker.id} depends on the non-existent task ${task} of ${provider.id}`);
    return found;
  }

  private link(member: Member): void {
    const { recipe, resolver, mc } = member;
    const providers = (names: readonly string[], stage: Stage): Member[] =>
      [...new Set(names.flatMap((name) => resolver.provider(name, stage) ?? []))].map((one) => this.members.get(one)!);
    const atBuild = providers(recipe.depends, 'build');
    const atRuntime = providers(runtimeNeeds(recipe), 'runtime');
    for (const task of member.tasks.values()) {
      const { summary } = task;
      const needs = new Set<Candidate | undefined>(summary.after.map((name) => member.tasks.get(name)));
      const addFrom = (others: readonly Member[], names: string | undefined): void => {
        for (const name of words(names)) for (const other of others) needs.add(other.tasks.get(name));
      };
      addFrom(atBuild, summary.deptask);
      addFrom(atRuntime, summary.rdeptask);
      addFrom(atBuild, summary.recrdeptask);
      addFrom(atRuntime, summary.recrdeptask);
      for (const [name, needed] of taskEntries(recipe, summary, 'depends')) {
        needs.add(this.named(task, resolver.provider(name, 'build'), needed));
      }
      for (const [name, needed] of taskEntries(recipe, summary, 'rdepends')) {
        needs.add(this.named(task, resolver.provider(name, 'runtime'), needed));
      }
      for (const entry of crossEntries(this.resolvers, mc, recipe, summary)) {
        const provider = entry.resolver.provider(entry.name, 'build');
        if (!provider) throw new MetadataError(`${task.id} has ${entry.name} in [mcdepends], which cannot be built`);
        needs.add(this.named(task, provider, entry.task));
      }
      needs.delete(undefined);
      needs.delete(task);
      task.direct = [...needs] as Candidate[];
    }
  }

  private findGrounded(): void {
    const users = this.all.map((): Candidate[] => []);
    const waiting = this.all.map(({ direct }) => direct.length);
    for (const task of this.all) for (const need of task.direct) users[need.rank]!.push(task);
    const grounded = this.all.filter(({ direct }) => direct.length === 0);
    for (const task of grounded) {
      task.isGrounded = true;
      for (const user of users[task.rank]!) if (--waiting[user.rank]! === 0) grounded.push(user);
    }
  }

  /** Recursive tasks that need each other share what they find, so they are worked out together. */
  private followRecursively(first: Candidate): void {
    const group = [first];
    this.recursive.set(first, new Set(first.direct));
    for (let grew = true; grew;) {
      grew = false;
      for (const task of group) {
        const needs = this.recursive.get(task)!;
        const before = needs.size;
        if (!task.member.resolver.failed.has(task.member.recipe)) this.widen(task, needs);
        let needsRecursive = false;
        const wanted = words(task.summary.recrdeptask);
        for (const need of needs) {
          if (need.summary.recrdeptask === undefined) continue;
          needsRecursive = true;
          if (!this.recursive.has(need)) {
            this.recursive.set(need, new Set(need.direct));
            group.push(need);
            grew = true;
          }
          for (const further of this.recursive.get(need)!)
            if (wanted.includes(further.summary.name)) needs.add(further);
        }
        grew ||= needs.size > before && (needsRecursive || group.length > 1);
      }
    }
  }

  /** Adds the listed tasks of each recipe that lies at least two steps below the task. */
  private widen(task: Candidate, needs: Set<Candidate>): void {
    const wanted = words(task.summary.recrdeptask);
    const alsoSeen = words(task.summary.recideptask).flatMap((name) => task.member.tasks.get(name) ?? []);
    const pending = [
      ...needs,
      ...alsoSeen,
      ...alsoSeen.flatMap((other) => [...(this.recursive.get(other) ?? other.direct)]),
    ];
    const visit = ++this.visits;
    const members = new Set<Member>();
    for (let next; (next = pending.pop());) {
      for (const below of next.direct) {
        if (below.visitedBy === visit || !below.isGrounded) continue;
        below.visitedBy = visit;
        pending.push(below);
        if (members.has(below.member)) continue;
        members.add(below.member);
        for (const name of wanted) {
          const found = below.member.tasks.get(name);
          if (!found || found === task || needs.has(found)) continue;
          needs.add(found);
          pending.push(found);
        }
      }
    }
  }
}
