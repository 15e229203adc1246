/** The progress bar and the list of running tasks, for a terminal. */
import type { BuildEvent, TaskCounts } from '../../streams/events.js';

interface Running {
  title: string;
  readonly since: number;
  pid?: number;
  progress?: string;
}

function bar(label: string, done: number, total: number, columns: number): string {
  const share = total > 0 ? Math.min(done / total, 1) : 0;
  const head = `${label} ${String(Math.floor(100 * share)).padStart(3)}% `;
  const width = Math.max(columns - head.length - 2, 0);
  return `${head}|${'#'.repeat(Math.round(width * share)).padEnd(width)}|`;
}

function elapsed(since: number): string {
  const seconds = Math.floor((Date.now() - since) / 1000);
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  return hours ? `${hours}h${minutes}m` : minutes ? `${minutes}m${seconds % 60}s` : `${seconds}s`;
}

export class Footer {
  private step: { label: string; done: number; total: number } | undefined;
  private counts: TaskCounts | undefined;
  private readonly running = new Map<string, Running>();

  /** With -q, only the bars. */
  constructor(private readonly showsTasks: boolean) {}

  note(event: BuildEvent): void {
    if ('counts' in event && 'total' in event.counts) this.counts = event.counts;
    const task = 'task' in event && event.task ? this.running.get(event.task.id) : undefined;
    if (event.type === 'parse-started') this.step = { label: 'Parsing recipes:', done: 0, total: event.files };
    else if (event.type === 'recipe-parsed' && this.step) this.step.done++;
    else if (event.type === 'parse-completed') this.step = undefined;
    else if (event.type === 'progress')
      this.step = event.done < event.total ? { ...event, label: `${event.step}:` } : undefined;
    else if (event.type === 'build-completed') this.counts = undefined;
    else if (event.type === 'task-started')
      this.running.set(event.task.id, { title: `${event.task.pn} ${event.task.name}`, since: Date.now() });
    else if (event.type === 'task-ended') this.running.delete(event.task.id);
    else if (event.type === 'task-running' && task)
      Object.assign(task, { title: `${event.title} ${event.task.name}`, pid: event.pid });
    else if (event.type === 'task-progress' && task) {
      task.progress = [event.percent >= 0 && `${Math.floor(event.percent)}%`, event.rate].filter(Boolean).join(' ');
    }
  }

  lines(columns: number, rows: number): string[] {
    const { step, counts } = this;
    const lines = step ? [bar(step.label, step.done, step.total, columns)] : [];
    if (!counts) return lines;
    const decided = counts.covered + counts.uncovered;
    if (decided < counts.restorable) lines.push(`Setscene tasks: ${decided} of ${counts.restorable}`);
    const done = counts.completed + counts.failed;
    lines.push(bar(`Running ${this.running.size}, done ${done} of ${counts.total}`, done, counts.total, columns));
    const tasks = this.showsTasks ? [...this.running.values()] : [];
    const room = Math.max(rows - lines.length - 1, 0);
    tasks.slice(0, room).forEach(({ title, since, pid, progress }, index) => {
      const tail = ` - ${elapsed(since)}${pid ? ` (pid ${pid})` : ''}${progress ? ` ${progress}` : ''}`;
      const head = `${index}: ${title}`;
      const fits = Math.max(columns - tail.length, 12);
      lines.push((head.length > fits ? `${head.slice(0, fits - 3)}...` : head) + tail);
    });
    if (tasks.length > room) lines.push(`and ${tasks.length - room} more`);
    return lines;
  }
}
