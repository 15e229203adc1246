/**
 * Times the parts of a parse. Loading this module wraps the methods that do the work, in this thread alone, so a parse
 * that is not profiled runs no line of it.
 */
import { Expander } from '../../core/data/expander.js';
import type { Origin } from '../../core/data/history.js';
import { type Name, nameOf } from '../../core/data/name.js';
import { Store } from '../../core/data/store.js';
import type { Value } from '../../core/data/value.js';
import type { Place } from '../../core/errors.js';
import { placeOf } from '../../core/layers/settings.js';
import { BASE_FILE_LIST, Reader } from '../../core/recipe/reader.js';
import type { Syntax } from '../../core/syntax/statement.js';
import { Evaluator } from '../python/evaluator.js';
import { Interpreter } from '../python/interpreter.js';
import type { ParserActor } from './actor.js';
import { findExpression } from './profile-places.js';
import type { Parsed, ParseJob, ParseResult } from './protocol.js';

export type CostKind = 'variable' | 'expression' | 'anonymous' | 'handler' | 'file' | 'signatures' | 'recipe';

export interface Cost {
  readonly kind: CostKind;
  name: string;
  place: Place | undefined;
  calls: number;
  /** Milliseconds, without and with the other costs that it incurred. */
  own: number;
  total: number;
}

export interface ProfiledParse extends Parsed {
  /** A list of Cost, as JSON. */
  readonly costs: string;
}

class Recording {
  readonly costs = new Map<string, Cost>();
  readonly assigned = new Map<Name, Place>();
  /** An :append or its like is a variable's place only if nothing sets it. */
  readonly edited = new Map<Name, Place>();
  readonly files: Syntax[] = [];
  private readonly running = new Set<Cost>();
  /** The time so far of all that the innermost running part has called. */
  private inner = 0;

  time<Result>(kind: CostKind, name: string, locate: () => Place | undefined, work: () => Result): Result {
    const key = `${kind} ${name}`;
    let cost = this.costs.get(key);
    if (!cost) this.costs.set(key, (cost = { kind, name, place: undefined, calls: 0, own: 0, total: 0 }));
    const isOutermost = !this.running.has(cost);
    this.running.add(cost);
    const outer = this.inner;
    this.inner = 0;
    const start = performance.now();
    try {
      return work();
    } finally {
      const spent = performance.now() - start;
      cost.calls++;
      cost.own += spent - this.inner;
      if (isOutermost) cost.total += spent;
      if (isOutermost) this.running.delete(cost);
      cost.place = locate() ?? cost.place;
      this.inner = outer + spent;
    }
  }
}

let recording = new Recording();
const configurationFiles = new Map<string, Syntax[]>();
const nowhere = (): undefined => undefined;

function noteAssignment(name: Name, value: Value, origin: Origin | undefined): void {
  // A ?= that comes too late assigns the earlier value again.
  const isIdle =
    origin && 'operator' in origin && origin.operator === '?=' && 'value' in origin && origin.value !== value;
  if (!origin?.line || isIdle) return;
  const edited = name.shape.edit?.base;
  (edited ? recording.edited : recording.assigned).set(edited ?? name, { file: origin.file, line: origin.line });
}

const { assign, assignWeak } = Store.prototype;
Store.prototype.assign = function (name, value, origin) {
  noteAssignment(name, value, origin);
  assign.call(this, name, value, origin);
};
Store.prototype.assignWeak = function (name, value, origin) {
  if (!recording.assigned.has(name) && this.assigned(name, false) === null) noteAssignment(name, value, origin);
  assignWeak.call(this, name, value, origin);
};

const { compute } = Expander.prototype;
Expander.prototype.compute = function (...args) {
  const [name] = args;
  const locate = (): Place | undefined => recording.assigned.get(name);
  return recording.time('variable', name.text, locate, () => compute.apply(this, args));
};

const { read } = Reader.prototype;
Reader.prototype.read = function (...args) {
  const [, file] = args;
  recording.time('file', file, nowhere, () => read.apply(this, args));
  recording.files.push(this.files.syntax(file));
};

const { sign } = Evaluator.prototype;
Evaluator.prototype.sign = function (...args) {
  return recording.time('signatures', '', nowhere, () => sign.apply(this, args));
};

const { evaluate, runFunctions, fire } = Interpreter.prototype;
Interpreter.prototype.evaluate = function (...args) {
  return recording.time('expression', args[0], nowhere, () => evaluate.apply(this, args));
};
Interpreter.prototype.runFunctions = function (names, store) {
  for (const name of names) {
    const [file, line] = ['filename', 'lineno'].map((flag) => String(store.rawFlag(nameOf(name), flag)));
    const locate = (): Place => ({ file: file!, line: Number(line) });
    recording.time('anonymous', name, locate, () => runFunctions.call(this, [name], store));
  }
};
Interpreter.prototype.fire = function (handlers, ...rest) {
  for (const handler of handlers) {
    const { name, file, line } = handler;
    const locate = (): Place => ({ file, line });
    recording.time('handler', name, locate, () => fire.call(this, [handler], ...rest));
  }
};

/** Fills in the places that would take too long to look for while the clock runs. */
function locateTheRest(mc: string, base: Store, { reader }: Evaluator): void {
  if (!configurationFiles.has(mc)) {
    const isMetadata = (file: string): boolean =>
      /\.(conf|inc|bbclass)$/.test(file) && reader.files.kind(file) === 'file';
    const files = base.list(BASE_FILE_LIST).filter(isMetadata);
    configurationFiles.set(mc, files.map((file) => reader.files.syntax(file)).reverse());
  }
  const files = [...new Set(recording.files.toReversed()), ...configurationFiles.get(mc)!];
  for (const cost of recording.costs.values()) {
    if (cost.kind === 'variable') cost.place ??= placeOf(base, cost.name) ?? recording.edited.get(nameOf(cost.name));
    const written = cost.kind === 'expression' ? findExpression(cost.name, files) : undefined;
    if (written) [cost.name, cost.place] = [written.code, { file: written.file, line: written.line }];
  }
}

export function parseWithProfile(actor: ParserActor, job: ParseJob): ParseResult {
  recording = new Recording();
  const { logs, parsed } = recording.time('recipe', job.recipe.file, nowhere, () => actor.parse(job));
  if (!parsed) return { logs, parsed };
  locateTheRest(job.recipe.mc, actor.bases.get(job.recipe.mc)!, actor.evaluator);
  const profiled: ProfiledParse = { ...parsed, costs: JSON.stringify([...recording.costs.values()]) };
  return { logs, parsed: profiled };
}
