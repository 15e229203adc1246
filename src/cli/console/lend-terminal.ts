/** Tasks such as devshell and menuconfig ask for a command to be run where the user is. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';

export interface TerminalRequest {
  /** The layer wrote this as a shell command. It usually attaches to a session of tmux or screen. */
  readonly command: string;
  /** The session may not be up at the first try. */
  readonly retries: number;
  readonly delaySeconds: number;
}

/** Resolves to whether the command succeeded. */
export async function runOnTerminal({ command, retries, delaySeconds }: TerminalRequest): Promise<boolean> {
  for (let tries = retries; tries > 0; tries--) {
    process.stdout.write(`Trying to run: ${command}\n`);
    const [status] = await once(spawn(command, { shell: true, stdio: 'inherit' }), 'exit').catch(() => []);
    if (status === 0) return true;
    if (tries > 1) await sleep(delaySeconds * 1000);
  }
  return false;
}
