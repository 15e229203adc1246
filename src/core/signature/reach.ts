/** Which inputs each task reaches. Inputs go by numbers here, since following objects would mostly wait for memory. */

/** Stands for the list of exported variables, which every shell function needs. Inputs count from one. */
export const EXPORTS = 0;

export class Needs {
  private targets = new Int32Array(8192);
  private size = 0;
  /** For each input, where its needs start and end in `targets`. */
  private readonly bounds = [0, 0];

  add(target: number): void {
    if (this.size === this.targets.length) {
      const larger = new Int32Array(2 * this.size);
      larger.set(this.targets);
      this.targets = larger;
    }
    this.targets[this.size++] = target;
  }

  /** Gives the last `count` needs to an input. Apart from EXPORTS, inputs must come in order. */
  assign(input: number, count: number): void {
    this.bounds[2 * input] = this.size - count;
    this.bounds[2 * input + 1] = this.size;
  }

  /** For each input, a bit for each task that reaches it. Tasks share most inputs, so one walk serves them all. */
  reachedFrom(tasks: Int32Array): Int32Array {
    const { bounds, targets } = this;
    const count = bounds.length / 2;
    const marks = new Int32Array(count);
    // The bits that each input has yet to pass on, and a ring of the inputs that have any.
    const news = new Int32Array(count);
    const ring = new Int32Array(count + 1);
    let last = 0;
    for (let at = 0; at < tasks.length; at++) {
      const task = tasks[at]!;
      if (news[task] === 0) ring[last++] = task;
      news[task]! |= 1 << at;
    }
    for (let first = 0; first !== last; first = first === count ? 0 : first + 1) {
      const input = ring[first]!;
      const bits = news[input]!;
      news[input] = 0;
      for (let at = bounds[2 * input]!, end = bounds[2 * input + 1]!; at < end; at++) {
        const target = targets[at]!;
        const fresh = bits & ~marks[target]!;
        if (fresh === 0) continue;
        marks[target]! |= fresh;
        if (news[target] === 0) {
          ring[last] = target;
          last = last === count ? 0 : last + 1;
        }
        news[target]! |= fresh;
      }
    }
    return marks;
  }
}
