/** A binary heap that gives the lowest rank first. */
class Ranks {
  private readonly heap: number[] = [];

  add(rank: number): void {
    const { heap } = this;
    let at = heap.length;
    for (; at > 0 && heap[(at - 1) >> 1]! > rank; at = (at - 1) >> 1) heap[at] = heap[(at - 1) >> 1]!;
    heap[at] = rank;
  }

  get lowest(): number {
    return this.heap[0] ?? Infinity;
  }

  dropLowest(): void {
    const { heap } = this;
    const last = heap.pop()!;
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && heap[child + 1]! < heap[child]!) child++;
      if (heap[child]! >= last) break;
      heap[at] = heap[child]!;
      at = child;
    }
    if (heap.length) heap[at] = last;
  }
}

/** The tasks whose needs are complete, most urgent first. */
export class ReadyQueue {
  /** These hold positions in `order`. */
  private readonly ready = new Ranks();
  private readonly parked = new Map<string, Ranks>();
  private readonly ranks: number[] = [];
  private readonly waiting: number[];
  private readonly isQueued: boolean[];

  constructor(
    private readonly tasks: readonly { readonly needs: readonly number[]; readonly users: readonly number[] }[],
    private readonly order: readonly number[],
  ) {
    order.forEach((number, rank) => (this.ranks[number] = rank));
    this.waiting = tasks.map(({ needs }) => needs.length);
    this.isQueued = tasks.map(() => false);
    for (const number of tasks.keys()) this.offer(number);
  }

  /** Queues a task, unless it still waits for another or is queued already. */
  offer(number: number): void {
    if (this.waiting[number] !== 0 || this.isQueued[number]) return;
    this.isQueued[number] = true;
    this.ready.add(this.ranks[number]!);
  }

  /** Sets a taken task aside until its kind has room. Thousands may wait so, and none is looked at meanwhile. */
  park(number: number, kind: string): void {
    if (!this.parked.has(kind)) this.parked.set(kind, new Ranks());
    this.parked.get(kind)!.add(this.ranks[number]!);
  }

  take(hasRoom: (kind: string) => boolean = () => true): number | undefined {
    let best = this.ready;
    for (const [kind, ranks] of this.parked) if (ranks.lowest < best.lowest && hasRoom(kind)) best = ranks;
    if (best.lowest === Infinity) return undefined;
    const number = this.order[best.lowest]!;
    best.dropLowest();
    if (best === this.ready) this.isQueued[number] = false;
    return number;
  }

  complete(number: number): void {
    for (const user of this.tasks[number]!.users) if (--this.waiting[user]! === 0) this.offer(user);
  }
}
