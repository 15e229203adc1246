/** The datastore's rules at their plainest: no layers, no sharing and nothing remembered. */

interface Edit {
  readonly kind: string;
  readonly text: string;
  readonly when: string | undefined;
}

interface Entry {
  value?: string;
  weak?: string;
  flag?: string;
  edits: Edit[];
  /** The conditional values, by override. */
  under: Map<string, string>;
}

export class Model {
  constructor(private readonly entries = new Map<string, Entry>()) {}

  copy(): Model {
    return new Model(structuredClone(this.entries));
  }

  /** `spelling` is NAME, NAME:OVERRIDE, NAME:KIND or NAME:KIND:OVERRIDE. */
  assign(spelling: string, text: string): void {
    const [name, second, when] = spelling.split(':') as [string, string?, string?];
    if (second === undefined) this.entry(name).value = text;
    else if (['append', 'prepend', 'remove'].includes(second))
      this.entry(name).edits.push({ kind: second, text, when });
    else this.entry(name).under.set(second, text);
  }

  /** What d.setVar is given is what d.getVar returns, under any overrides. */
  set(name: string, value: string): void {
    Object.assign(this.entry(name), { value, edits: [], under: new Map() });
  }

  assignWeak(name: string, text: string): void {
    this.entry(name).weak = text;
  }

  setFlag(name: string, text: string | undefined): void {
    this.entry(name).flag = text;
  }

  delete(name: string): void {
    this.entries.delete(name);
  }

  rawText(name: string): string | undefined {
    const { value, weak, under } = this.entry(name);
    const winner = this.overrides().findLast((override) => under.has(override));
    let text = winner === undefined ? (value ?? weak) : under.get(winner);
    for (const added of this.operands(name, 'append')) text = (text ?? '') + added;
    for (const added of this.operands(name, 'prepend')) text = added + (text ?? '');
    return text;
  }

  text(name: string): string | undefined {
    const removed = this.operands(name, 'remove').flatMap((operand) => this.expand(operand)!.split(' '));
    return this.expand(this.rawText(name))?.replace(/\S+/g, (word) => (removed.includes(word) ? '' : word));
  }

  flagText(name: string): string | undefined {
    return this.expand(this.entry(name).flag);
  }

  /** Inline Python is the stand-in of test/core/metadata.ts. */
  private expand(text: string | undefined): string | undefined {
    return text?.replace(/\$\{(@?)(\w+)(\[f\])?\}/g, (whole, isPython: string, name: string, isFlag?: string) => {
      return (isFlag ? this.flagText(name) : this.text(name)) ?? (isPython ? 'None' : whole);
    });
  }

  private operands(name: string, wanted: string): string[] {
    const applies = ({ kind, when }: Edit) => kind === wanted && (!when || this.overrides().includes(when));
    return this.entry(name)
      .edits.filter(applies)
      .map(({ text }) => text);
  }

  private overrides(): string[] {
    return this.entry('OVERRIDES').value?.split(':') ?? [];
  }

  private entry(name: string): Entry {
    if (!this.entries.has(name)) this.entries.set(name, { edits: [], under: new Map() });
    return this.entries.get(name)!;
  }
}
