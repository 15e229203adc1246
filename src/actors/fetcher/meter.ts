/** Sums up a request's transfers for the progress display. */

export interface Transfer {
  bytes: number;
  /** From 0 to 1; stays 0 when the size is not known. */
  fraction: number;
}

const interval = 500;
const stallAfter = 3000;

function size(bytes: number): string {
  const step = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), 4);
  return step === 0 ? `${Math.round(bytes)} B` : `${(bytes / 1000 ** step).toFixed(1)} ${' kMGT'[step]}B`;
}

export class Meter {
  private readonly active = new Set<Transfer>();
  private timer?: NodeJS.Timeout;
  private finishedBytes = 0;
  private last = { bytes: 0, fraction: 0, at: 0, movedAt: 0 };
  /** How many downloads there are, and how many of them are complete. */
  expected = 0;
  finished = 0;

  constructor(private readonly show: (percent: number, rate: string) => void) {}

  /** `work` keeps the transfer up to date, unless one is given that does so itself. */
  async measure<T>(work: (transfer: Transfer) => Promise<T>, transfer = { bytes: 0, fraction: 0 }): Promise<T> {
    if (!this.timer) this.last.at = this.last.movedAt = performance.now();
    this.timer ??= setInterval(() => this.report(), interval);
    this.active.add(transfer);
    try {
      return await work(transfer);
    } finally {
      this.active.delete(transfer);
      this.finishedBytes += transfer.bytes;
    }
  }

  stop(): void {
    clearInterval(this.timer);
  }

  private report(): void {
    const sum = (field: keyof Transfer) => [...this.active].reduce((total, each) => total + each[field], 0);
    const [at, bytes] = [performance.now(), this.finishedBytes + sum('bytes')];
    const fraction = Math.min((this.finished + sum('fraction')) / Math.max(this.expected, 1), 1);
    const moved = this.active.size === 0 || bytes !== this.last.bytes || fraction !== this.last.fraction;
    const movedAt = moved ? at : this.last.movedAt;
    const rate = Math.max(bytes - this.last.bytes, 0) / ((at - this.last.at) / 1000);
    this.last = { bytes, fraction, at, movedAt };
    if (this.active.size === 0) return;
    const pace = at - movedAt >= stallAfter ? `stalled for ${Math.round((at - movedAt) / 1000)} s` : `${size(rate)}/s`;
    this.show(Math.floor(fraction * 100), `${size(bytes)}, ${pace}`);
  }
}
