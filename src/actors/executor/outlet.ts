/** Sends a task's reports to the main thread, and says when the task must wait for their readers. */
import type { MessagePort } from 'node:worker_threads';
import type { TaskReport } from './protocol.js';

/** Roughly the bytes that a task may send before it waits. Few tasks ever say as much. */
const ALLOWANCE = 1 << 18;
const SIZE_OF_A_REPORT = 256;

export class Outlet {
  /** A promise while the task has to wait. */
  behind: Promise<void> | undefined;
  private sent = 0;

  constructor(private readonly port: MessagePort) {}

  report(report: TaskReport): void {
    this.port.postMessage(report);
    this.sent += SIZE_OF_A_REPORT + ('log' in report ? report.log.text.length : 0);
    if (this.sent < ALLOWANCE || this.behind) return;
    this.sent = 0;
    this.port.postMessage({ isWaiting: true } satisfies TaskReport);
    this.behind = new Promise((resolve) => this.port.once('message', () => resolve((this.behind = undefined))));
  }
}
