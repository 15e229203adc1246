/** The temporary folders in which engines are measured and compared. */
import { mkdirSync, mkdtempSync, readdirSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

export type FileTexts = Record<string, string>;

/** What either engine leaves in a build directory, apart from downloads. */
export const LEFT_BY_A_RUN =
  /^(\.convect|cache|tmp(-.*)?|sstate-cache|buildhistory|bitbake[-.].*(lock|log|sock)|.*\.sock)$/;

/** That, and the files that -g and -S write. */
export const OUTPUT_OF_A_RUN = new RegExp(`${LEFT_BY_A_RUN.source}|^(task-depends\\.dot|pn-buildlist)$`);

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

/** The folder is removed however `work` ends, unless it is the new folder `kept`. `signal` says that the user has interrupted. */
export async function withScratch<Result>(
  work: (top: string, signal: AbortSignal) => Promise<Result>,
  kept?: string,
): Promise<Result> {
  if (kept !== undefined) mkdirSync(kept);
  const top = realpathSync(kept ?? mkdtempSync(join(tmpdir(), 'convect-')));
  const interruption = new AbortController();
  const interrupt = (): void => interruption.abort();
  const signals = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
  for (const signal of signals) process.on(signal, interrupt);
  try {
    return await work(top, interruption.signal);
  } finally {
    if (kept === undefined) rmSync(top, { recursive: true, force: true, maxRetries: 3 });
    for (const signal of signals) process.off(signal, interrupt);
  }
}
