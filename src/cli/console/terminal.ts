/** Standard output and standard error, with a footer that stays below the messages on a terminal. */
import { Level } from '../../core/log.js';
import { drained } from './drained.js';
import { gather, writeGathered } from './gathering.js';
import { runOnTerminal, type TerminalRequest } from './lend-terminal.js';

export const REDRAW_MS = 100;
const COLOURS: Readonly<Record<string, number>> = { ERROR: 31, WARNING: 33, DEBUG: 36 };

export function prefixOf(level: number): string {
  if (level === Level.plain) return '';
  if (level >= Level.errorOnce) return 'ERROR';
  return level >= Level.warnOnce ? 'WARNING' : level >= Level.verbose ? 'NOTE' : 'DEBUG';
}

export function formatMessage(level: number, text: string): string {
  return level === Level.plain ? text : `${prefixOf(level)}: ${text}`;
}

export type FooterSource = (columns: number, rows: number) => string[];

/** Where a command's output goes: this process's terminal, or that of a server's client. */
export interface Screen {
  readonly isInteractive: boolean;
  print(text: string, stream?: NodeJS.WriteStream): void;
  message(level: number, text: string, stream?: NodeJS.WriteStream): void;
  /** A promise while the reader of the output is behind. */
  behind(): Promise<void> | undefined;
  /** The function is asked for the footer's lines several times a second. */
  setFooter(footer: FooterSource | undefined): void;
  /** Runs a command on the user's terminal. Resolves to false if there is none, or if the command failed. */
  lend(request: TerminalRequest): Promise<boolean>;
}

/** The same screen with its standard output left to something else. */
export function onStandardError(screen: Screen): Screen {
  return {
    isInteractive: false,
    print: (text) => screen.print(text, process.stderr),
    message: (level, text) => screen.message(level, text, process.stderr),
    behind: () => screen.behind(),
    setFooter: () => undefined,
    lend: async () => false,
  };
}

export class Terminal implements Screen {
  readonly isInteractive = Boolean(process.stdout.isTTY) && process.env.TERM !== 'dumb';
  private footer: FooterSource | undefined;
  private drawnLines = 0;
  private timer: NodeJS.Timeout | undefined;
  private isClosed = false;
  /** The output that waits while another program has the terminal. */
  private withheld: [string, NodeJS.WriteStream][] | undefined;
  private loan: Promise<unknown> = Promise.resolve();

  /** `onClosed` hears when the reader of our output has gone, as `head` does. */
  constructor(onClosed: () => void) {
    for (const stream of [process.stdout, process.stderr]) {
      stream.on('error', ({ code, message }: NodeJS.ErrnoException) => {
        if (this.isClosed) return;
        if (code !== 'EPIPE' && stream === process.stdout)
          process.stderr.write(`ERROR: cannot write to standard output: ${message}\n`);
        onClosed();
        this.isClosed = true;
      });
    }
  }

  print(text: string, stream: NodeJS.WriteStream = process.stdout): void {
    if (this.withheld) return void this.withheld.push([text, stream]);
    this.erase();
    writeGathered();
    if (!this.isClosed) stream.write(`${text}\n`);
  }

  message(
    level: number,
    text: string,
    stream: NodeJS.WriteStream = level >= Level.errorOnce ? process.stderr : process.stdout,
  ): void {
    if (level === Level.note && stream === process.stdout && !stream.isTTY && !this.isClosed)
      return gather(`${formatMessage(level, text)}\n`);
    const prefix = prefixOf(level);
    const colour = stream.isTTY && this.isInteractive && !process.env.NO_COLOR ? COLOURS[prefix] : undefined;
    this.print(colour ? `\x1b[1;${colour}m${prefix}\x1b[0m: ${text}` : formatMessage(level, text), stream);
  }

  behind(): Promise<void> | undefined {
    return this.isClosed ? undefined : (drained(process.stdout) ?? drained(process.stderr));
  }

  setFooter(footer: FooterSource | undefined): void {
    this.erase();
    clearInterval(this.timer);
    this.footer = this.isInteractive ? footer : undefined;
    this.timer = this.footer && setInterval(() => this.draw(), REDRAW_MS).unref();
  }

  async lend(request: TerminalRequest): Promise<boolean> {
    if (!process.stdin.isTTY || !process.stdout.isTTY) return false;
    const loan = this.loan.then(async () => {
      this.erase();
      const withheld: Terminal['withheld'] = (this.withheld = []);
      const hasRun = await runOnTerminal(request);
      this.withheld = undefined;
      for (const [text, stream] of withheld) this.print(text, stream);
      return hasRun;
    });
    return (this.loan = loan);
  }

  private erase(): void {
    if (this.drawnLines) process.stdout.write(`\x1b[${this.drawnLines}F\x1b[J`);
    this.drawnLines = 0;
  }

  private draw(): void {
    if (this.withheld) return;
    const [columns, rows] = [process.stdout.columns || 80, process.stdout.rows || 24];
    // A line that wrapped or scrolled away could not be erased.
    const lines = this.footer!(columns - 1, rows - 2).slice(0, rows - 1);
    const shown = lines.map((line) => `${[...line.replace(/\p{Cc}/gu, ' ')].slice(0, columns - 1).join('')}\x1b[K\n`);
    process.stdout.write(`${this.drawnLines ? `\x1b[${this.drawnLines}F` : ''}${shown.join('')}\x1b[J`);
    this.drawnLines = lines.length;
  }
}
