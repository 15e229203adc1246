import type { Writable } from 'node:stream';

const waits = new WeakMap<Writable, Promise<void>>();

/** A promise while the stream holds more than it wants to. Node would otherwise queue output without bound. */
export function drained(stream: Writable): Promise<void> | undefined {
  if (!stream.writableNeedDrain) return undefined;
  if (waits.has(stream)) return waits.get(stream);
  const wait = new Promise<void>((resolve) => {
    const done = (): void => {
      stream.off('drain', done).off('close', done);
      waits.delete(stream);
      resolve();
    };
    stream.on('drain', done).on('close', done);
  });
  waits.set(stream, wait);
  return wait;
}
