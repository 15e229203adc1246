/** The things that enter signatures, and what a thread remembers about their names from one recipe to the next. */
import { type Name, nameOf } from '../data/name.js';
import { byCodePoint } from '../text/words.js';

/** A variable, flag or library function as it enters signatures. */
export class Input {
  /** Null adds nothing to a hash, like '', but signature files tell the two apart. */
  value: string | null = null;
  /** The value of a flag such as [export], which signature files keep as a number. */
  number: number | undefined = undefined;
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

const NO_PARTS: readonly string[] = [];

export class Notes {
  /** Only a dotted name can be a library function. */
  readonly isDotted: boolean;
  /** For a name such as do_fetch[dirs]. */
  readonly flag: readonly [owner: Name, flag: string] | undefined;
  readonly isAscii: boolean;
  /** The signer that last met the name, and its input for it: null for a name that it ignores. */
  signer = 0;
  input: Input | null = null;
  /** The name and the value that it last had, as UTF-8. */
  value: string | null = null;
  bytes: Buffer | undefined = undefined;

  constructor(readonly text: string) {
    this.isDotted = text.includes('.');
    this.isAscii = !/[\x80-\uffff]/.test(text);
    const [owner, flag = ''] = text.endsWith(']') ? text.slice(0, -1).split('[') : NO_PARTS;
    this.flag = owner === undefined ? undefined : [nameOf(owner), flag];
  }
}

export function notesOn(name: Name): Notes {
  return (name.notes ??= new Notes(name.text)) as Notes;
}

export function sortedByName(inputs: readonly Input[]): Input[] {
  // JavaScript's own comparison is quicker, and differs from Python's only beyond ASCII.
  if (inputs.every(({ notes }) => notes.isAscii)) return inputs.slice().sort((a, b) => (a.text < b.text ? -1 : 1));
  return inputs.slice().sort((a, b) => byCodePoint(a.text, b.text));
}

/** Text stands for its own characters, which spares a buffer for each of the many names that have no value. */
export function bytesOf({ notes, value }: Input): Buffer | string {
  if (!value && notes.isAscii) return notes.text;
  if (notes.bytes && notes.value === value) return notes.bytes;
  notes.value = value;
  return (notes.bytes = Buffer.from(notes.text + (value ?? '')));
}
