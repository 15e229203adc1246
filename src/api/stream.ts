/** One piece of work offered both as an Observable and as an async iterable. */
import { Observable } from 'rxjs';
import type { Stream } from './types/build-directory.js';

/** The values that may wait for a loop before their source is asked to pause. */
const MOST_WAITING = 16;

export interface Sink<Value> {
  readonly signal: AbortSignal;
  next(value: Value): void;
  /** A promise while the consumer is behind. */
  brake(): Promise<void> | undefined;
}

export type Source<Value> = (sink: Sink<Value>) => Promise<void>;

/** A controller that follows `outer` until it is aborted itself. */
function following(outer: AbortSignal | undefined): AbortController {
  const controller = new AbortController();
  if (outer?.aborted) controller.abort(outer.reason);
  else outer?.addEventListener('abort', () => controller.abort(outer.reason), { signal: controller.signal });
  return controller;
}

async function* pulled<Value>(source: Source<Value>, signal: AbortSignal | undefined, mostWaiting: number) {
  const controller = following(signal);
  let waiting: Value[] = [];
  let unfinished = 0;
  let wake: (() => void) | undefined;
  let pause: Promise<void> | undefined;
  let unpause: (() => void) | undefined;
  const resume = (): void => {
    unpause?.();
    pause = undefined;
  };
  controller.signal.addEventListener('abort', resume);
  let isOver = false;
  const work = source({
    signal: controller.signal,
    next(value) {
      waiting.push(value);
      unfinished++;
      wake?.();
    },
    brake() {
      if (unfinished < mostWaiting || controller.signal.aborted) return undefined;
      return (pause ??= new Promise((resolve) => (unpause = resolve)));
    },
  });
  const settled = work.catch(() => undefined).then(() => ((isOver = true), wake?.()));
  try {
    while (!isOver || waiting.length) {
      if (waiting.length === 0) await new Promise<void>((resolve) => (wake = resolve));
      const batch = waiting;
      waiting = [];
      for (const value of batch) {
        signal?.throwIfAborted();
        yield value;
        if (--unfinished < mostWaiting) resume();
      }
    }
    await work;
  } finally {
    controller.abort();
    await settled;
  }
}

export function streamOf<Value>(
  source: Source<Value>,
  signal?: AbortSignal,
  mostWaiting = MOST_WAITING,
): Stream<Value> {
  const pushed = new Observable<Value>((subscriber) => {
    const controller = following(signal);
    source({ signal: controller.signal, next: (value) => subscriber.next(value), brake: () => undefined }).then(
      () => subscriber.complete(),
      (error: unknown) => subscriber.error(error),
    );
    return () => controller.abort();
  });
  return Object.assign(pushed, { [Symbol.asyncIterator]: () => pulled(source, signal, mostWaiting) });
}
