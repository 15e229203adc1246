import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { StillAlive } from '../../../src/cli/console/still-alive.js';
import type { Screen } from '../../../src/cli/console/terminal.js';
import type { BuildEvent } from '../../../src/index.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function building(isInteractive: boolean) {
  const said: string[] = [];
  const screen = { isInteractive, print() {}, message: (_: number, text: string) => void said.push(text) };
  const alive = new StillAlive(screen as unknown as Screen);
  const task = { id: 'llvm.bb:do_compile', pn: 'llvm', name: 'do_compile', hash: '', isSetscene: false };
  const note = (event: object) => alive.note({ time: 0, task, ...event } as BuildEvent);
  note({ type: 'task-started' });
  note({ type: 'task-running', pid: 77 });
  note({ type: 'task-progress', percent: 42 });
  return { alive, said, note };
}

test('a silence is broken after a minute and then every five, until no task runs', () => {
  const { said, note } = building(false);
  vi.advanceTimersByTime(400_000);
  expect(said).toEqual([
    'Bitbake still alive (no events for 60s). Active tasks:\n   1m5s  llvm do_compile 42% (pid 77)',
    'Bitbake still alive (no events for 360s). Active tasks:\n   6m5s  llvm do_compile 42% (pid 77)',
  ]);
  note({ type: 'task-ended' });
  vi.advanceTimersByTime(900_000);
  expect(said).toHaveLength(2);
});

test('nothing is added to output that flows, or on a terminal', () => {
  const [flowing, interactive] = [building(false), building(true)];
  for (let round = 0; round < 20; round++) {
    vi.advanceTimersByTime(50_000);
    flowing.alive.screen.print('a line');
  }
  expect([flowing.said, interactive.said]).toEqual([[], []]);
});
