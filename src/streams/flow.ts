/**
 * Back-pressure for RxJS, which has none of its own: `mergeMap` queues without bound. A stage starts a job only while
 * it holds a credit, and gets the credit back when its consumer has dealt with the result.
 */
import {
  concatMap,
  defer,
  from,
  ignoreElements,
  lastValueFrom,
  map,
  mergeMap,
  type Observable,
  ReplaySubject,
  take,
  takeUntil,
} from 'rxjs';

export interface Delivery<Value> {
  readonly value: Value;
  /** Lets the stage start another job. */
  done(): void;
}

/** Runs `work` on the inputs, with at most `limit` of them started and not yet done. Results come as they finish. */
export function paced<Input, Output>(
  inputs: readonly Input[],
  limit: number,
  work: (input: Input) => Promise<Output>,
): Observable<Delivery<Output>> {
  return defer(() => {
    const credits = new ReplaySubject<void>(limit);
    for (let granted = 0; granted < limit; granted++) credits.next();
    return credits.pipe(
      take(inputs.length),
      mergeMap((_, index) => from(work(inputs[index]!))),
      map((value) => ({ value, done: () => credits.next() })),
    );
  });
}

/** Hands each result to `consume`, one at a time, until the stage ends or `stop` emits. */
export async function drain<Value>(
  stage: Observable<Delivery<Value>>,
  stop: Observable<unknown>,
  consume: (value: Value) => Promise<void> | void,
): Promise<void> {
  const consumed = stage.pipe(
    concatMap(async ({ value, done }) => {
      await consume(value);
      done();
    }),
    takeUntil(stop),
    ignoreElements(),
  );
  await lastValueFrom(consumed, { defaultValue: undefined });
}
