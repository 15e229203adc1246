/** The things that enter signatures, and what a thread remembers about their names from one recipe to the next. */
import type { Name } from '../data/name.js';
import { byCodePoint } from '../text/words.js';

/** A variable, flag or library function as it enters signatures. */
export class Input {
  /** Null adds nothing to a hash, like '', but signature files tell the two apart. */
  value: string | null = null;
  needs: Input[] = [];
  /** It is a shell function, which also needs every exported variable. */
  needsExports = false;
  /** A bit for each task that reaches it, among those being hashed. */
  reachedBy = 0;
  isPending = false;
  readonly text: string;

  constructor(
    readonly name: Name,
    readonly notes: Notes,
  ) {
    this.text = name.text;
  }
}

export class Notes {
  /** Only a dotted name can be a library function. */
  readonly isDotted: boolean;
  readonly isFlag: boolean;
  /** JavaScript's own, quicker comparison orders it as Python does. */
  readonly isPlain: boolean;
  /** The signer that last met the name, and its input for it: null for a name that it ignores. */
  signer = 0;
  input: Input | null = null;
  /** The name and the value that it last had, as UTF-8. */
  value: string | null = null;
  bytes: Buffer | undefined = undefined;

  constructor(readonly text: string) {
    this.isDotted = text.includes('.');
    this.isPlain = !/[\ud800-\uffff]/.test(text);
    this.isFlag = text.endsWith(']');
  }
}

export function notesOn(name: Name): Notes {
  return (name.notes ??= new Notes(name.text)) as Notes;
}

export function sortedByName(inputs: readonly Input[]): Input[] {
  if (inputs.every(({ notes }) => notes.isPlain)) return inputs.toSorted((a, b) => (a.text < b.text ? -1 : 1));
  return inputs.toSorted((a, b) => byCodePoint(a.text, b.text));
}

export function bytesOf({ notes, value }: Input): Buffer {
  if (notes.bytes && notes.value === value) return notes.bytes;
  notes.value = value;
  return (notes.bytes = Buffer.from(notes.text + (value ?? '')));
}
