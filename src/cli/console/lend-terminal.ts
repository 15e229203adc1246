/** Tasks such as devshell and menuconfig ask for a command to be run where the user is. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Level } from '../../core/log.js';
import type { EventOf } from '../../streams/events.js';
import type { Terminal } from './terminal.js';

export async function lendTerminal(terminal: Terminal, request: EventOf<'terminal-wanted'>): Promise<void> {
  const attach = async (): Promise<void> => {
    for (let tries = process.stdin.isTTY && terminal.isInteractive ? request.retries : 0; tries > 0; tries--) {
      terminal.print(`Trying to run: ${request.command}`);
      // The layer wrote this as a shell command.
      const [status] = (await once(spawn(request.command, { shell: true, stdio: 'inherit' }), 'exit')) as [
        number | null,
      ];
      if (status === 0) return;
      await sleep(request.delaySeconds * 1000);
    }
    terminal.message(Level.warn, request.message);
  };
  await terminal.lend(attach);
}
