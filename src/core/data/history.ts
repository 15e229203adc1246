/** The operations that made each variable, and the files that were included, for `-e` and bitbake-getvar. */
import type { Value } from './value.js';

/** Where a write comes from. */
export interface Origin {
  readonly file: string;
  readonly line: number;
  /** The Python function that wrote, if it was not a statement. */
  readonly func?: string;
  readonly op?: string;
  /** The operand, when it is not the value that is stored. */
  readonly detail?: Value;
}

export interface Change extends Origin {
  readonly op: string;
  readonly detail: Value;
  readonly flag?: string;
}

export interface Inclusion {
  readonly file: string;
  readonly depth: number;
}

export class History {
  /** Whether writes are being added. What was recorded before stays readable. */
  recording = true;

  constructor(
    private readonly parent?: History,
    private readonly changes = new Map<string, readonly Change[]>(),
    readonly inclusions: Inclusion[] = [],
  ) {}

  of(name: string): readonly Change[] {
    return this.changes.get(name) ?? this.parent?.of(name) ?? [];
  }

  add(name: string, ...changes: Change[]): void {
    this.changes.set(name, [...this.of(name), ...changes]);
  }

  copy(): History {
    const copy = new History(this, new Map(), [...this.inclusions]);
    copy.recording = this.recording;
    return copy;
  }

  flatten(): Map<string, readonly Change[]> {
    return new Map([...(this.parent?.flatten() ?? []), ...this.changes]);
  }
}
