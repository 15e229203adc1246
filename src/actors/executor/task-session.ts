/** The engine's side of one running task: its datastore, and a connection for its process and for each fork of it. */
import type { Socket } from 'node:net';
import { resolve } from 'node:path';
import { nameOf } from '../../core/data/name.js';
import type { Store } from '../../core/data/store.js';
import { AlreadyReported, isMetadataFailure, MetadataError } from '../../core/errors.js';
import { Level, type Log } from '../../core/log.js';
import { SKIPPED } from '../../core/recipe/reader.js';
import { TASK_LIST } from '../../core/recipe/tasks.js';
import { readRecipe } from '../../core/recipe/variants.js';
import type { Signatures } from '../../core/signature/base-hash.js';
import { inputValues } from '../../core/signature/signature-file.js';
import { explain, raisingOsErrors } from '../messages.js';
import { type Channel, PythonGone } from '../python/channel.js';
import type { EngineOperation } from '../python/data-operations.js';
import type { Evaluator } from '../python/evaluator.js';
import type { Handles } from '../python/handles.js';
import { Interpreter } from '../python/interpreter.js';
import type { Wire } from '../python/operation.js';
import type { SignatureFields, SignatureWriter } from '../signature-files.js';
import { replaceStamps } from '../stamps.js';
import type { Outlet } from './outlet.js';
import type { TaskJob } from './protocol.js';

/** Takes the connection that a process is about to open. */
export type Welcome = (socket: Socket, channel: Channel) => void;

export interface SessionContext {
  readonly evaluator: Evaluator;
  readonly configurations: ReadonlyMap<string, Store>;
  readonly writeSignature: SignatureWriter;
  /** Returns the token with which the process introduces itself. */
  expect(welcome: Welcome): number;
}

/** A process and the connection that it opened. */
export interface Connection {
  readonly socket: Socket;
  readonly python: Interpreter;
}

/** Says whether a process may go on with a task that has this ${T}. Undefined stands for a task that needs a new one. */
export type Admission = (folder: string | undefined) => boolean;

function logFolder(store: Store): string | undefined {
  try {
    const folder = store.text('T');
    return folder ? resolve(folder) : undefined;
  } catch (error) {
    if (isMetadataFailure(error)) return undefined;
    throw error;
  }
}

function stampSettings(store: Store): Wire {
  const extras = store.list(TASK_LIST).map((task) => [task, store.show(store.flag(nameOf(task), 'stamp-extra-info'))]);
  return [store.text('STAMP'), store.text('STAMPCLEAN'), Object.fromEntries(extras) as Wire];
}

export class TaskSession {
  private signatures: Signatures | undefined;
  private leaveRecipe: (() => void) | undefined;
  /** Each with the function that stops listening to it. */
  private readonly sockets = new Map<Socket, () => void>();
  /** Thrown by the engine itself while it served the task. */
  fault: unknown;
  /** The task's own process, once it has connected. */
  main: Connection | undefined;
  /** The task has done all that it had to. Its process is ending, unless it `stays`. */
  hasSucceeded = false;
  stays = false;
  hasSpoken = false;
  wasRefused = false;
  isDisconnected = false;
  logFile: string | undefined;

  /** `onNews` hears when the task has succeeded, and when its own process's connection ends. */
  constructor(
    private readonly context: SessionContext,
    private readonly job: TaskJob,
    private readonly outlet: Outlet,
    private readonly onNews: () => void,
    private readonly admit?: Admission,
  ) {}

  /** `parent` is the process that forks. */
  expectProcess(handles: Handles, parent: Interpreter): number {
    return this.context.expect((socket, channel) =>
      this.attend({ socket, python: new Interpreter(this.context.evaluator, channel, handles, parent) }),
    );
  }

  /** Gives the task to a process that is waiting for one. */
  resume(connection: Connection, details: Wire): void {
    this.attend(connection);
    try {
      connection.python.conversation.tell(details);
    } catch (error) {
      if (!(error instanceof PythonGone)) throw error;
      connection.socket.destroy();
    } finally {
      connection.python.conversation.channel.block(false);
    }
  }

  /** The first process is the task's own. */
  private attend(connection: Connection): void {
    const { socket, python } = connection;
    if (!this.main && this.admit) this.leaveRecipe = python.enterRecipe();
    this.main ??= connection;
    python.operations = this.operations;
    const onData = (data: Buffer): void => {
      python.conversation.channel.push(data);
      this.serve(python);
      const { behind } = this.outlet;
      if (!behind) return;
      socket.pause();
      void behind.then(() => socket.resume());
    };
    const onClose = (): void => {
      this.sockets.delete(socket);
      if (connection !== this.main) return;
      this.isDisconnected = true;
      this.onNews();
    };
    this.sockets.set(socket, () => socket.off('data', onData).off('close', onClose));
    socket.on('data', onData).once('close', onClose);
    this.serve(python);
  }

  /** Frees the task's own process for another task. */
  release(): Connection {
    const main = this.main!;
    this.sockets.get(main.socket)?.();
    this.sockets.delete(main.socket);
    this.leaveRecipe?.();
    main.python.operations = {};
    return main;
  }

  /** Forks that outlive their task lose their datastores. */
  close(): void {
    for (const socket of this.sockets.keys()) socket.destroy();
  }

  private serve(python: Interpreter): void {
    const { host, files } = this.context.evaluator;
    const { channel } = python.conversation;
    const { python: outerPython, log: outerLog } = host;
    host.python = python;
    host.log = (level, text, domain) => this.outlet.report({ log: { level, text, domain } });
    try {
      while (channel.hasFrame()) python.conversation.serveFrame();
    } catch (error) {
      channel.close();
      try {
        if (!(error instanceof PythonGone)) for (const text of explain(error, files)) host.log(Level.error, text);
      } catch (fault) {
        this.fault ??= fault;
      }
    } finally {
      channel.block(false);
      host.python = outerPython;
      host.log = outerLog;
    }
  }

  /** The recipe is read again for each task, since its Python may look at the task or at what earlier tasks wrote. */
  private parse(python: Interpreter, dependencyData: Wire): Store {
    const { evaluator, configurations } = this.context;
    const { recipe, task, planned, hash, unihash } = this.job;
    const base = configurations.get(recipe.mc)!.copy();
    base.set('BB_TASKDEPDATA', python.handles.unpack(dependencyData));
    base.set('BB_CURRENTTASK', task.replaceAll('do_', ''));
    let baseHash;
    const sign = (store: Store, variant: string): void => {
      const { hashes, signatures } = evaluator.sign(store, recipe.file, variant);
      baseHash = hashes.get(planned.task);
      this.signatures = signatures;
    };
    const store = readRecipe(evaluator.reader, base, recipe, { only: recipe.variant, sign }).get(recipe.variant);
    if (!store) throw new MetadataError(`${recipe.file} no longer has the variant ${recipe.variant}`);
    if (baseHash !== planned.baseHash && store.text('BB_HASH_IGNORE_MISMATCH') !== '1') {
      const skipped = store.rawText(SKIPPED);
      if (skipped) throw new MetadataError(`${recipe.file} skips itself now that its task is about to run: ${skipped}`);
      this.outlet.report({
        mismatch: { hash: baseHash, values: this.signatures ? inputValues(this.signatures, planned.task) : {} },
      });
      throw new AlreadyReported();
    }
    store.set('BB_TASKHASH', hash);
    store.set('BB_UNIHASH', unihash);
    return store;
  }

  /** A task that is refused starts again elsewhere, so what its recipe says waits until it is admitted. */
  private parseOnTrial(python: Interpreter, dependencyData: Wire, admit: Admission): Store {
    const { host } = this.context.evaluator;
    const { log } = host;
    const said: Parameters<Log>[] = [];
    host.log = (...line) => void said.push(line);
    try {
      const store = this.parse(python, dependencyData);
      this.wasRefused = !admit(store.flag(nameOf(this.job.task), 'network') ? undefined : logFolder(store));
      if (this.wasRefused) python.conversation.channel.close();
      return store;
    } finally {
      host.log = log;
      if (!this.wasRefused) for (const line of said) log(...line);
    }
  }

  private readonly operations: Record<string, EngineOperation> = {
    'task.parse': (python, dependencyData: Wire) => {
      const { admit } = this;
      this.hasSpoken = true;
      const store = admit ? this.parseOnTrial(python, dependencyData, admit) : this.parse(python, dependencyData);
      const { handles } = python;
      const stamps = stampSettings(store);
      const network = handles.pack(store.flag(nameOf(this.job.task), 'network'));
      return [handles.of(store), store.text('PN'), network, stamps];
    },
    'task.succeeded': (_, stamp: string | null, stays: boolean) => {
      raisingOsErrors(() => replaceStamps(stamp, []));
      this.hasSucceeded = true;
      this.stays = stays;
      this.onNews();
    },
    'task.fork': (python) => {
      const fixed = new Set(this.context.configurations.values());
      return this.expectProcess(
        python.handles.fork((store) => fixed.has(store)),
        python,
      );
    },
    'stamp.settings': (python, handle: number) => stampSettings(python.store(handle)),
    'stamp.replace': (_, stamp: string | null, masks: string[]) => raisingOsErrors(() => replaceStamps(stamp, masks)),
    'signature.write': (_, _recipe: string, task: string, path: string, fields: SignatureFields) => {
      const { signatures } = this;
      if (signatures) raisingOsErrors(() => this.context.writeSignature(path, signatures, task, fields));
    },
    event: (_, event: string, fields: Record<string, unknown>) => {
      if (event === 'TaskStarted') this.logFile ??= String(fields.logfile);
      this.outlet.report({ announcement: { event, fields } });
    },
  };
}
