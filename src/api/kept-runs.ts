/** The last builds' events, as JSON Lines under TOPDIR. A failure to keep them never fails a build. */
import { appendFileSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Level } from '../core/log.js';
import type { BuildEvent } from './types/events.js';

const MOST_RUNS = 20;
const FLUSH_MS = 1000;

/** What is frequent and says nothing about the work that was done is left out. */
function isWorthKeeping(event: BuildEvent): boolean {
  if (event.type === 'log') return event.level >= Level.warnOnce;
  if (event.type === 'recipe-parsed') return !event.isCached;
  return event.type !== 'task-skipped' && event.type !== 'task-progress' && event.type !== 'progress';
}

export class KeptRun {
  private readonly lines: string[];
  private file: string | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(topDir: string, targets: readonly string[]) {
    const start = new Date();
    this.lines = [JSON.stringify({ type: 'convect-events', version: 1, time: start.getTime(), targets })];
    const folder = join(topDir, '.convect/runs');
    try {
      mkdirSync(folder, { recursive: true });
      const earlier = readdirSync(folder).filter((name) => name.endsWith('.jsonl'));
      for (const name of earlier.sort().slice(0, 1 - MOST_RUNS)) rmSync(join(folder, name), { force: true });
    } catch {
      return;
    }
    this.file = join(folder, `${start.toISOString().replace(/[-:]/g, '')}.jsonl`);
  }

  note(event: BuildEvent): void {
    if (!isWorthKeeping(event)) return;
    this.lines.push(JSON.stringify(event));
    this.timer ??= setTimeout(() => this.flush(), FLUSH_MS).unref();
  }

  flush(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    const lines = this.lines.splice(0);
    if (this.file === undefined || lines.length === 0) return;
    try {
      appendFileSync(this.file, `${lines.join('\n')}\n`);
    } catch {
      this.file = undefined;
    }
  }
}
