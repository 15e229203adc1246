/** One connection from Python: a request, the calls back into it, and an outcome. */
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { fetchError } from '../../core/sources/failure.js';
import type { Answer, Outcome, Request, RevisionRequest } from './protocol.js';

export class Client {
  /** Undefined if the connection closes first, or opens with something else. */
  readonly request: Promise<Request | RevisionRequest | undefined>;
  private readonly hangUp = new AbortController();
  private readonly questions = new Map<number, (answer: Answer) => void>();
  private asked = 0;

  constructor(private readonly socket: Socket) {
    this.request = new Promise((resolve) => {
      const lines = createInterface(socket).on('error', () => socket.destroy());
      lines.on('line', (line) => {
        try {
          const message = JSON.parse(line);
          if ('action' in message) resolve(message);
          else this.answered(message.id, message);
        } catch {
          socket.destroy();
        }
      });
      socket.on('error', () => {}).on('end', () => socket.destroy());
      socket.on('close', () => {
        resolve(undefined);
        this.hangUp.abort();
        for (const id of this.questions.keys()) this.answered(id, Client.gone());
      });
    });
  }

  private static gone(): Answer {
    return { failure: fetchError('The task has ended').failure };
  }

  get signal(): AbortSignal {
    return this.hangUp.signal;
  }

  private answered(id: number, answer: Answer): void {
    this.questions.get(id)?.(answer);
    this.questions.delete(id);
  }

  private send(message: object): void {
    if (this.socket.writable) this.socket.write(`${JSON.stringify(message)}\n`);
  }

  tell(call: string, args: unknown[]): void {
    this.send({ call, args });
  }

  async ask(call: string, args: unknown[]): Promise<Answer> {
    if (this.signal.aborted) return Client.gone();
    const id = ++this.asked;
    this.send({ call, args, id });
    return new Promise((resolve) => this.questions.set(id, resolve));
  }

  finish(outcome: Outcome): void {
    this.send(outcome);
    this.socket.end();
  }

  cancel(): void {
    this.socket.destroy();
  }
}
