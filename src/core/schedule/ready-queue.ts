/** The tasks whose needs are complete, most urgent first. */
export class ReadyQueue {
  /** A binary heap of positions in `order`. */
  private readonly heap: number[] = [];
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
    const { heap } = this;
    const rank = this.ranks[number]!;
    let at = heap.length;
    for (; at > 0 && heap[(at - 1) >> 1]! > rank; at = (at - 1) >> 1) heap[at] = heap[(at - 1) >> 1]!;
    heap[at] = rank;
  }

  take(): number | undefined {
    const { heap } = this;
    if (heap.length === 0) return undefined;
    const number = this.order[heap[0]!]!;
    const last = heap.pop()!;
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && heap[child + 1]! < heap[child]!) child++;
      if (heap[child]! >= last) break;
      heap[at] = heap[child]!;
      at = child;
    }
    if (heap.length) heap[at] = last;
    this.isQueued[number] = false;
    return number;
  }

  complete(number: number): void {
    for (const user of this.tasks[number]!.users) if (--this.waiting[user]! === 0) this.offer(user);
  }
}
