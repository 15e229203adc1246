/** Without a terminal there is no footer. Long silences are broken, for the reader and for a CI job's timeout. */
import { Level } from '../../core/log.js';
import type { BuildEvent } from '../../index.js';
import { Footer } from './footer.js';
import type { Screen } from './terminal.js';

const FIRST_MS = 60_000;
const FURTHER_MS = 300_000;
const CHECK_MS = 5000;

export class StillAlive {
  /** The same screen, through which all other output must go. */
  readonly screen: Screen;
  private readonly footer = new Footer(true);
  private timer: NodeJS.Timeout | undefined;
  private hasPrinted = true;
  private silentMs = 0;

  constructor(private readonly output: Screen) {
    this.screen = {
      isInteractive: output.isInteractive,
      print: (...what) => ((this.hasPrinted = true), output.print(...what)),
      message: (...what) => ((this.hasPrinted = true), output.message(...what)),
      behind: () => output.behind(),
      setFooter: (footer) => output.setFooter(footer),
      lend: (request) => output.lend(request),
    };
  }

  note(event: BuildEvent): void {
    if (this.output.isInteractive) return;
    this.footer.note(event);
    if (event.type === 'task-started') this.timer ??= setInterval(() => this.check(), CHECK_MS).unref();
  }

  stop(): void {
    clearInterval(this.timer);
  }

  private check(): void {
    this.silentMs = this.hasPrinted ? 0 : this.silentMs + CHECK_MS;
    this.hasPrinted = false;
    if (this.silentMs % FURTHER_MS !== FIRST_MS) return;
    const tasks = this.footer.taskList();
    // The first line is BitBake's, which CI scripts look for.
    const heading = `Bitbake still alive (no events for ${this.silentMs / 1000}s). Active tasks:`;
    if (tasks.length > 0) this.output.message(Level.plain, [heading, ...tasks].join('\n'));
  }
}
