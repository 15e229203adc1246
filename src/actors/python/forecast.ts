/**
 * Answers questions before Python asks them. A function asks much the same in every recipe, and each question costs a
 * trip between two processes, so a frame carries the answers that are at hand to the questions that usually come next.
 *
 * Python drops these at its next write (a flag's write drops that flag alone) and with every frame that does not say to
 * keep them. It still sends each question that it answered that way, with its next writes. The datastore therefore
 * sees exactly the reads that it would have seen, and each answer is checked against the real one.
 */
import { nameOf } from '../../core/data/name.js';
import { peekExpanded, peekFlag, peekRaw, peekValue } from '../../core/data/peek.js';
import type { Store } from '../../core/data/store.js';
import { MetadataError } from '../../core/errors.js';
import { CLASS_LIST, inheritsClass } from '../../core/recipe/reader.js';
import { isList } from '../../core/data/value.js';
import type { Message } from './conversation.js';
import type { Wire } from './operation.js';

/** A question is offered while it came up at least twice, and last in one of this many runs. */
const PATIENCE = 6;
const MOST_HABITS = 2000;
const CLASSES = nameOf(CLASS_LIST);
const FLAG_WRITES = new Set(['setFlag', 'editFlag', 'unsetFlag']);
/** What Python sends without dropping its answers. */
const NO_WRITES = new Set(['release', 'readsKind', 'readsLinks', 'readsContent', 'readsEnvironment']);

type Peek = (store: Store) => string | boolean | null | undefined;

function peekerOf([operation, , text, flag, expand, withWeak]: Message): Peek | undefined {
  if (typeof text !== 'string') return undefined;
  if (operation === 'expand') return (store) => peekExpanded(store, text);
  if (operation === 'inherits') {
    return (store) => (isList(store.lookup(CLASSES)?.content ?? null) ? inheritsClass(store, text) : undefined);
  }
  const name = nameOf(text);
  if (operation === 'get') return (store) => peekValue(store, name);
  if (operation === 'getRaw') return (store) => peekRaw(store, name);
  if (operation !== 'getFlag' || typeof flag !== 'string' || !withWeak || /^[:_]/.test(flag)) return undefined;
  return (store) => peekFlag(store, name, flag, expand === true);
}

interface Usual {
  readonly message: Message;
  readonly peek: Peek | undefined;
  runs: number;
  lastRun: number;
  /** The last answer given ahead, and the number of the forecast that gave it. */
  answer: Wire;
  givenBy: number;
}

/** What a piece of code asks from its start, or from a write of one variable, until its next write. */
class Habit {
  readonly questions = new Map<string, Usual>();
  run = 0;

  begin(): Usual[] {
    this.run++;
    const likely: Usual[] = [];
    this.questions.forEach((usual, key) => {
      if (this.run - usual.lastRun > PATIENCE) this.questions.delete(key);
      else if (usual.runs > 1 && usual.peek) likely.push(usual);
    });
    return likely;
  }

  note(message: Message): Usual {
    let key = `${message[0]} ${message[2] as string}`;
    for (let at = 3; at < message.length; at++) key += ` ${message[at] as string}`;
    let usual = this.questions.get(key);
    if (!usual) {
      usual = { message, peek: peekerOf(message), runs: 0, lastRun: -1, answer: null, givenBy: 0 };
      this.questions.set(key, usual);
    }
    if (usual.lastRun !== this.run) usual.runs++;
    usual.lastRun = this.run;
    return usual;
  }
}

/** By the code that runs, then by the variable that it wrote last. */
export class Habits {
  private readonly known = new Map<string, Map<Wire, Habit>>();

  of(code: string): Map<Wire, Habit> {
    let found = this.known.get(code);
    if (found && found.size < MOST_HABITS) return found;
    if (this.known.size >= MOST_HABITS) this.known.clear();
    this.known.set(code, (found = new Map()));
    return found;
  }
}

let forecasts = 0;

/** One call into Python. */
export class Forecast {
  private readonly number = ++forecasts;
  private habit: Habit | undefined;
  private lastWrite: Wire = null;
  private likely: Usual[] = [];
  /** The likely questions that had no answer at hand. Undefined when Python holds no answers. */
  private unanswered: Usual[] | undefined;

  constructor(
    private readonly habits: Map<Wire, Habit>,
    private readonly store: Store,
    private readonly handle: number,
  ) {}

  /** `wasAnswered` says that Python went on without waiting for `reading`. */
  sawQuestion(message: Message, reading: unknown, wasAnswered: boolean): void {
    if (message[1] !== this.handle) return;
    const usual = this.currentHabit().note(message);
    if (!wasAnswered || usual.givenBy !== this.number || usual.answer === reading) return;
    const advice = 'This is a fault in Convect: please report it. --no-reuse avoids it.';
    throw new MetadataError(`Python was given an outdated value of ${message[2] as string}`, undefined, advice);
  }

  sawOperation([operation, handle, name, flag]: Message): void {
    if (NO_WRITES.has(operation)) return;
    if (FLAG_WRITES.has(operation) && handle === this.handle && typeof flag === 'string' && flag[0] !== '_') return;
    this.habit = this.unanswered = undefined;
    this.lastWrite = typeof name === 'string' ? name : operation;
  }

  /** Python was sent a frame of another call. */
  interrupted(): void {
    this.unanswered = undefined;
  }

  /** The arguments of convect.engine.offer for the next frame. */
  offer(): [handle: number, keep: boolean, answers: Wire[]] | undefined {
    const { store, handle } = this;
    this.currentHabit();
    if (this.likely.length === 0 || !store.isSteady) return (this.unanswered = undefined);
    const { host } = store;
    const { reads } = host;
    const keep = this.unanswered !== undefined;
    const answers: Wire[] = [];
    host.reads = undefined;
    this.unanswered = (this.unanswered ?? this.likely).filter((usual) => {
      const answer = usual.peek!(store);
      if (answer === undefined) return true;
      usual.answer = answer;
      usual.givenBy = this.number;
      const message: Wire[] = usual.message.slice();
      message[1] = handle;
      answers.push(message, answer);
      return false;
    });
    host.reads = reads;
    return [handle, keep, answers];
  }

  private currentHabit(): Habit {
    if (this.habit) return this.habit;
    let habit = this.habits.get(this.lastWrite);
    if (!habit) this.habits.set(this.lastWrite, (habit = new Habit()));
    this.likely = habit.begin();
    return (this.habit = habit);
  }
}
