/** All that the engine has to say, as plain data. api/publish.ts makes the public events of these. */

export interface TaskCounts {
  readonly total: number;
  /** Includes those that were skipped. */
  readonly completed: number;
  readonly skipped: number;
  readonly failed: number;
  readonly active: number;
  /** The tasks that have a setscene task, and how many of them are decided and being restored. */
  readonly restorable: number;
  readonly covered: number;
  readonly uncovered: number;
  readonly restoring: number;
}

export interface TaskRef {
  /** RECIPE:TASK, where the recipe is [mc:NAME:][virtual:VARIANT:]FILE. */
  readonly id: string;
  readonly pn: string;
  /** The task's name; that of a setscene task ends in _setscene. */
  readonly name: string;
  readonly hash: string;
  readonly isSetscene: boolean;
}

export interface ParseCounts {
  readonly files: number;
  readonly cached: number;
  readonly parsed: number;
  /** Recipes and their variants, skipped ones included. */
  readonly targets: number;
  readonly skipped: number;
  readonly masked: number;
  readonly errors: number;
}

export type EngineEvent =
  /** `level` is one of Python's logging levels, as listed in core/log.ts. */
  | { type: 'log'; level: number; text: string; domain?: string; task?: TaskRef }
  | { type: 'parse-started'; files: number; cached: number }
  | {
      type: 'recipe-parsed';
      file: string;
      mc: string;
      isCached: boolean;
      variants: readonly { id: string; pn: string; skipped?: string }[];
    }
  | { type: 'parse-completed'; counts: ParseCounts }
  /** Progress of a step outside of tasks. `done` equals `total` at its end. */
  | { type: 'progress'; step: string; done: number; total: number }
  | { type: 'build-started'; counts: TaskCounts }
  | { type: 'task-started'; task: TaskRef; isNoexec: boolean; counts: TaskCounts }
  /** The task's process has read its recipe and opened its log. `title` is PF. */
  | { type: 'task-running'; task: TaskRef; title: string; pid: number; logFile: string }
  /** A percentage, or a negative number when it cannot be told. */
  | { type: 'task-progress'; task: TaskRef; percent: number; rate?: string }
  /** `isExplained` says that an error has named the cause, so the log need not be shown. */
  | {
      type: 'task-ended';
      task: TaskRef;
      status: number;
      seconds: number;
      logFile?: string;
      isExplained: boolean;
      counts: TaskCounts;
    }
  /** Its cached recipe proved stale before it ran. The build is planned afresh. */
  | { type: 'task-withdrawn'; task: TaskRef; counts: TaskCounts }
  | { type: 'task-skipped'; task: TaskRef; reason: 'covered' | 'existing'; counts: TaskCounts }
  /** A task, such as devshell, asks for a command to be run on the user's terminal. */
  | { type: 'terminal-wanted'; task?: TaskRef; message: string; command: string; retries: number; delaySeconds: number }
  /** `criticalPath` is the chain of dependent tasks that took longest, first to last. */
  | { type: 'build-completed'; counts: TaskCounts; isInterrupted: boolean; criticalPath: readonly string[] };

export type EventOf<Type extends EngineEvent['type']> = Extract<EngineEvent, { type: Type }>;
