/** Sends tasks' reports to the main thread, and says when a task must wait for their readers. */
import type { MessagePort } from 'node:worker_threads';
import type { NumberedReports, TaskReport } from './protocol.js';

/** Roughly the bytes that a task may send before it waits. Few tasks ever say as much. */
const ALLOWANCE = 1 << 18;
const SIZE_OF_A_REPORT = 256;

export class Outbox {
  private readonly waiting = new Map<number, () => void>();

  constructor(private readonly port: MessagePort) {}

  outletFor(number: number): Outlet {
    return new Outlet(this, number);
  }

  post(number: number, ...reports: TaskReport[]): void {
    this.port.postMessage([number, ...reports] satisfies NumberedReports);
  }

  /** Resolves when the readers have caught up. */
  wait(number: number): Promise<void> {
    this.post(number, { isWaiting: true });
    return new Promise((resolve) => this.waiting.set(number, resolve));
  }

  resume(number: number): void {
    this.waiting.get(number)?.();
    this.waiting.delete(number);
  }
}

export class Outlet {
  /** A promise while the task has to wait. */
  behind: Promise<void> | undefined;
  private sent = 0;
  private readonly held: TaskReport[] = [];

  constructor(
    private readonly outbox: Outbox,
    private readonly number: number,
  ) {}

  /** Saves waking the main thread when another report is about to follow. Only one is held at a time. */
  reportWithNext(report: TaskReport): void {
    if (this.held.length) this.report(report);
    else this.held.push(report);
  }

  report(report: TaskReport): void {
    this.outbox.post(this.number, ...this.held.splice(0), report);
    this.sent += SIZE_OF_A_REPORT + ('log' in report ? report.log.text.length : 0);
    if (this.sent < ALLOWANCE || this.behind) return;
    this.sent = 0;
    this.behind = this.outbox.wait(this.number).then(() => (this.behind = undefined));
  }
}
