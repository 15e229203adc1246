/** Counts what happens to the tasks of a build, and tells both the event stream and the layers' handlers. */
import type { Task } from '../core/graph/task-graph.js';
import type { WireRecord } from '../actors/python/operation.js';
import type { TaskCounts, TaskRef } from './events.js';
import type { Identity } from './hash-stage.js';
import type { Restoration } from './restore-stage.js';
import type { Session } from './session.js';
import type { TaskOutcome } from './task-runner.js';

export class Tally {
  private completed = 0;
  private skipped = 0;
  private active = 0;
  failed = 0;
  withdrawn = 0;

  constructor(
    private readonly session: Session,
    private readonly identities: readonly Identity[],
    private readonly restoration: Restoration,
  ) {}

  get counts(): TaskCounts {
    const { completed, skipped, failed, active } = this;
    const { open, covered, uncovered } = this.restoration.counts;
    const restoring = this.restoration.live.size;
    return {
      total: this.identities.length,
      completed,
      skipped,
      failed,
      active,
      restorable: open + covered + uncovered,
      covered,
      uncovered,
      restoring,
    };
  }

  refOf({ id, number, recipe, name }: Task, isSetscene: boolean): TaskRef {
    const suffix = isSetscene ? '_setscene' : '';
    return { id: id + suffix, pn: recipe.pn, name: name + suffix, hash: this.identities[number]!.hash, isSetscene };
  }

  async started(task: Task, ref: TaskRef, isNoexec: boolean): Promise<void> {
    if (!ref.isSetscene) this.active++;
    this.session.bus.emit({ type: 'task-started', task: ref, isNoexec, counts: this.counts });
    await this.tell(task, ref.isSetscene, 'Started', { noexec: isNoexec });
  }

  async ended(task: Task, ref: TaskRef, { status, logFile, isExplained }: TaskOutcome, seconds: number): Promise<void> {
    if (!ref.isSetscene) {
      this.active--;
      if (status === 0) this.completed++;
      else this.failed++;
    }
    this.session.bus.emit({
      type: 'task-ended',
      task: ref,
      status,
      seconds,
      logFile,
      isExplained,
      counts: this.counts,
    });
    await this.tell(
      task,
      ref.isSetscene,
      status === 0 ? 'Completed' : 'Failed',
      status === 0 ? {} : { exitcode: status },
    );
  }

  withdrew(ref: TaskRef): void {
    if (!ref.isSetscene) this.active--;
    this.withdrawn++;
    this.session.bus.emit({ type: 'task-withdrawn', task: ref, counts: this.counts });
  }

  async passedOver(task: Task, reason: 'covered' | 'existing'): Promise<void> {
    this.skipped++;
    this.completed++;
    this.session.bus.emit({ type: 'task-skipped', task: this.refOf(task, false), reason, counts: this.counts });
    await this.tell(task, false, 'Skipped', { reason });
  }

  /** The counts under the names that handlers know. */
  stats(): WireRecord {
    const { restorable, covered, uncovered, restoring, ...plain } = this.counts;
    return {
      ...plain,
      setscene_total: restorable,
      setscene_covered: covered,
      setscene_notcovered: uncovered,
      setscene_active: restoring,
    };
  }

  private async tell(task: Task, isSetscene: boolean, what: string, details: WireRecord): Promise<void> {
    const eventClass = `bb.runqueue.${isSetscene ? 'scene' : 'run'}QueueTask${what}`;
    if (!this.session.hears(eventClass)) return;
    await this.session.fire(eventClass, [task.id, this.identities[task.number]!.hash, this.stats(), details]);
  }
}
