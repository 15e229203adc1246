/** Finds the processes of a run in /proc, and adds up their memory. */
import { readdirSync, readFileSync } from 'node:fs';

/** Empty when the process has just ended. */
function procFile(pid: number, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'latin1');
  } catch {
    return '';
  }
}

function statusOf(pid: number): { parent: number; birth: string } | undefined {
  const text = procFile(pid, 'stat');
  // The command's name comes in brackets and may hold anything.
  const fields = text.slice(text.lastIndexOf(')') + 2).split(' ');
  return text && fields[0] !== 'Z' ? { parent: Number(fields[1]), birth: fields[19]! } : undefined;
}

/** Some processes and their descendants. One that was seen once stays a member when its parent ends. */
export class Family {
  /** The start time tells a member from a later process with its number. */
  private readonly births = new Map<number, string>();

  add(pid: number): void {
    const status = statusOf(pid);
    if (status) this.births.set(pid, status.birth);
  }

  living(): number[] {
    const children = new Map<number, number[]>();
    const members = new Set<number>();
    for (const pid of readdirSync('/proc').map(Number).filter(Number.isInteger)) {
      const status = statusOf(pid);
      if (!status) continue;
      children.set(status.parent, [...(children.get(status.parent) ?? []), pid]);
      if (this.births.get(pid) === status.birth) members.add(pid);
    }
    for (const pid of members) for (const child of children.get(pid) ?? []) members.add(child);
    for (const pid of members) this.add(pid);
    return [...members];
  }

  signal(name: NodeJS.Signals): void {
    for (const pid of this.living()) {
      try {
        process.kill(pid, name);
      } catch {
        // It has just ended.
      }
    }
  }

  /** The proportional set size, in which a page that several processes share counts once. */
  megabytes(): number {
    const kibibytes = (pid: number): number => Number(/^Pss:\s*(\d+)/m.exec(procFile(pid, 'smaps_rollup'))?.[1] ?? 0);
    return (this.living().reduce((sum, pid) => sum + kibibytes(pid), 0) * 1024) / 1e6;
  }
}
