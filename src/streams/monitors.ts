/** What keeps watch while tasks run: the heartbeat for the layers' handlers. */
import { exhaustMap, interval } from 'rxjs';
import { badSetting } from '../core/layers/settings.js';
import type { Session } from './session.js';

export interface Monitors {
  /** The machine is too busy for another task. */
  isStrained(): boolean;
  stop(): void;
}

export async function startMonitors(session: Session): Promise<Monitors> {
  const { BB_HEARTBEAT_EVENT: setting } = await session.settings('BB_HEARTBEAT_EVENT');
  const seconds = Number(setting.value || 1);
  if (!(seconds > 0)) throw badSetting(setting, 'a number of seconds');
  // A handler that fails has logged its error, which fails the command.
  const beat = (): Promise<void> => session.fire('bb.event.HeartbeatEvent', [Date.now() / 1000]).catch(() => undefined);
  const heartbeat = interval(seconds * 1000)
    .pipe(exhaustMap(beat))
    .subscribe();
  return { isStrained: () => false, stop: () => heartbeat.unsubscribe() };
}
