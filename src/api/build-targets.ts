/** A build directory as one stage of somebody else's pipeline. */
import { from, fromEvent, type ObservableInput, takeUntil } from 'rxjs';
import { BuildError } from './errors.js';
import { type Sink, streamOf } from './stream.js';
import type { BuildDirectory, BuildOptions, Stream } from './types/build-directory.js';
import type { BuildResult } from './types/results.js';

async function buildOne(directory: BuildDirectory, target: string, options: BuildOptions): Promise<BuildResult> {
  const start = performance.now();
  const failures: BuildResult['failures'][number][] = [];
  let [ran, restored] = [0, 0];
  let failure: BuildError | undefined;
  try {
    await directory.build([target], options).forEach((event) => {
      if (event.type !== 'task-ended') return;
      const { task, status, logFile } = event;
      if (task.isSetscene) restored += Number(status === 0);
      else if (status === 0) ran++;
      else failures.push({ id: task.id, ...(logFile && { logFile }) });
    });
  } catch (error) {
    if (!(error instanceof BuildError)) throw error;
    failure = error;
  }
  const errors = !failure ? [] : failure.errors.length ? failure.errors : [failure.message];
  return { target, succeeded: !failure, seconds: (performance.now() - start) / 1000, ran, restored, failures, errors };
}

/** An iterable is asked for a target only when there is room for it. What an Observable pushes has to wait here. */
function pulledFrom(targets: ObservableInput<string>, signal: AbortSignal): AsyncIterable<string> | Iterable<string> {
  if (typeof targets === 'string') return [targets];
  if (Symbol.asyncIterator in targets || Symbol.iterator in targets) return targets as AsyncIterable<string>;
  return streamOf<string>(async (sink) => {
    await from(targets)
      .pipe(takeUntil(fromEvent(sink.signal, 'abort')))
      .forEach(sink.next);
  }, signal);
}

/**
 * Builds each target in turn, and emits its result; a failed build is a result like any other. It fits RxJS's `pipe`
 * and Node's `stream.pipeline`. In a `for await` loop, the next build starts once the last result has been dealt with.
 */
export function buildTargets(
  directory: BuildDirectory,
  options: BuildOptions = {},
): (targets: ObservableInput<string>) => Stream<BuildResult> {
  const run = async (targets: ObservableInput<string>, { signal, next, brake }: Sink<BuildResult>): Promise<void> => {
    signal.throwIfAborted();
    const aborted = new Promise<never>((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
    aborted.catch(() => undefined);
    let building: Promise<unknown> | undefined;
    const loop = async (): Promise<void> => {
      for await (const target of pulledFrom(targets, signal)) {
        const result = buildOne(directory, target, { ...options, signal });
        building = result.catch(() => undefined);
        next(await result);
        await brake();
        signal.throwIfAborted();
      }
    };
    // A source that has no target ready cannot be woken, and must not hold up a cancellation.
    await Promise.race([loop(), aborted]).finally(() => building);
  };
  return (targets) => streamOf((sink) => run(targets, sink), options.signal, 1);
}
