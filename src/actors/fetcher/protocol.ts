/** What Python, the fetcher service and the pool's threads say to each other. */
import type { MessagePort } from 'node:worker_threads';
import type { Failure } from '../../core/sources/failure.js';
import type { Environment, Policy, RevisionStore } from '../../core/sources/policy.js';
import type { Kind, Source } from '../../core/sources/source.js';

/** A source with the number that its FetchData has in the process that asked. */
export type Known<K extends Kind = Kind> = Source<K> & { id: number };

/** The asking process, on whose behalf files are made and commands run. */
export interface Task {
  cwd: string;
  umask: number;
  env: Environment;
  python: string;
  /** False for a task without [network]. The pool is outside its namespace, so it must hold itself back. */
  network: boolean;
}

export interface Request {
  action: string;
  sources: Known[];
  policy: Policy;
  task: Task;
}

export type RevisionRequest =
  | { action: 'recall'; key: string; store: RevisionStore }
  | { action: 'remember'; key: string; store: RevisionStore; revision: string };

export type Outcome = { result?: unknown } | { failure: Failure };
export type Answer = { value?: unknown } | { failure: Failure };

/** What the service does for one request while a thread works on it. All of it is undone when the request ends. */
export interface Desk {
  /** Calls on_NAME of the request in Python, without waiting. */
  tell(name: string, args: unknown[]): void;
  ask(name: string, args: unknown[]): Promise<Answer>;
  /** These two give a ticket for `release`. */
  lock(path: string): Promise<number>;
  admit(host: string, light: boolean): Promise<number>;
  release(ticket: number): void;
  /** A process group, which must not outlive the request. */
  started(group: number): void;
  ended(group: number): void;
  /** Resolves when the asking process has hung up. */
  abandoned(): Promise<void>;
}

export interface Assignment {
  request: Request;
  desk: MessagePort;
}

export const connectionsPerHost = 16;
