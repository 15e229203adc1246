/** Carries events to their subscribers, and lets a slow one hold the engine back. */
import { type Observable, Subject } from 'rxjs';
import { Level, type Log } from '../core/log.js';
import { withoutCredentials } from '../core/text/secrets.js';
import type { EngineEvent } from './events.js';

export class EventBus {
  private readonly subject = new Subject<EngineEvent>();
  readonly events: Observable<EngineEvent> = this.subject.asObservable();
  private readonly brakes = new Set<() => Promise<void> | undefined>();
  private readonly warnedOnce = new Set<string>();
  private readonly failedOnce = new Set<string>();
  /** Any error fails the command, even if the work carries on. */
  errors = 0;

  readonly log: Log = (level, text, domain) => this.emit({ type: 'log', level, text, ...(domain && { domain }) });

  emit(event: EngineEvent): void {
    if (event.type === 'log') {
      // The console, its log, the events, the kept runs and the report all get their messages from here.
      event = { ...event, text: withoutCredentials(event.text) };
      const isOnce = event.level === Level.warnOnce || event.level === Level.errorOnce;
      if (event.level >= Level.errorOnce) this.errors++;
      const said = event.level === Level.warnOnce ? this.warnedOnce : this.failedOnce;
      if (isOnce && said.has(event.text)) return;
      if (isOnce) said.add(event.text);
    }
    this.subject.next(event);
  }

  /** A command that fails must say why, even if the one before it failed alike. */
  startCommand(): void {
    this.failedOnce.clear();
  }

  /** `brake` gives a promise while its owner is behind. Returns the function that takes it off again. */
  addBrake(brake: () => Promise<void> | undefined): () => void {
    this.brakes.add(brake);
    return () => this.brakes.delete(brake);
  }

  /** Stages wait for this before they start more work. */
  async caughtUp(): Promise<void> {
    for (const brake of this.brakes) await brake();
  }

  close(): void {
    this.subject.complete();
  }
}
