/** Bounds the connections of all requests together, for each host and in all. */

interface Waiter {
  host: string;
  admit(leave: () => void): void;
}

export class Gate {
  private readonly inside = new Map<string, number>();
  private readonly waiting = new Set<Waiter>();
  private total = 0;

  constructor(
    private readonly perHost: number,
    private readonly inAll: number,
  ) {}

  /** Resolves, in the order of asking, with the function that gives the place up. */
  enter(host: string): Promise<() => void> {
    return new Promise((admit) => {
      this.waiting.add({ host, admit });
      this.admitNext();
    });
  }

  private count(host: string, change: number): void {
    this.total += change;
    this.inside.set(host, (this.inside.get(host) ?? 0) + change);
  }

  private admitNext(): void {
    for (const waiter of this.waiting) {
      if (this.total >= this.inAll) return;
      if ((this.inside.get(waiter.host) ?? 0) >= this.perHost) continue;
      this.waiting.delete(waiter);
      this.count(waiter.host, 1);
      waiter.admit(() => {
        this.count(waiter.host, -1);
        this.admitNext();
      });
    }
  }
}
