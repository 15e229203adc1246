/** The temporary folders in which measurements are made. */
import { mkdirSync, mkdtempSync, readdirSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

export type FileTexts = Record<string, string>;

/** What either engine leaves in a build directory, apart from downloads. */
export const LEFT_BY_A_RUN = /^(cache|tmp(-.*)?|sstate-cache|buildhistory|bitbake[-.].*(lock|log|sock)|.*\.sock)$/;

export function writeFiles(top: string, files: FileTexts): void {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(top, name)), { recursive: true });
    writeFileSync(join(top, name), text);
  }
}

/** Only for build directories inside a scratch folder. */
export function makeCold(build: string): void {
  for (const name of readdirSync(build).filter((one) => LEFT_BY_A_RUN.test(one)))
    rmSync(join(build, name), { recursive: true, force: true });
}

/** The folder is removed however `work` ends. `signal` says that the user has interrupted. */
export async function withScratch<Result>(
  work: (top: string, signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const top = realpathSync(mkdtempSync(join(tmpdir(), 'bench-')));
  const interruption = new AbortController();
  const interrupt = (): void => interruption.abort();
  const signals = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
  for (const signal of signals) process.on(signal, interrupt);
  try {
    return await work(top, interruption.signal);
  } finally {
    rmSync(top, { recursive: true, force: true, maxRetries: 3 });
    for (const signal of signals) process.off(signal, interrupt);
  }
}
