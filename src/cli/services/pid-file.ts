// Where a PR daemon leaves its process id. The name is BitBake's, so either bitbake-prserv can stop the other's daemon.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';

const folder = '/tmp';

function read(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}

/** A killed daemon leaves its file behind, and by now the id may be another program's. */
export function isPrDaemon(pid: number): boolean {
  return read(`/proc/${pid}/cmdline`).includes('prserv');
}

export class PidFile {
  private readonly prefix: string;
  private readonly path: string;

  constructor(ip: string, port: number) {
    this.prefix = `PRServer_${ip}_`;
    this.path = `${folder}/${this.prefix}${port}.pid`;
  }

  runningDaemon(): number | undefined {
    const pid = parseInt(read(this.path), 10);
    return pid > 0 && pid !== process.pid && isPrDaemon(pid) ? pid : undefined;
  }

  /** The ports of all the daemons at this address. */
  ports(): string[] {
    const names = readdirSync(folder).filter((name) => name.startsWith(this.prefix) && name.endsWith('.pid'));
    return names.map((name) => name.slice(this.prefix.length, -'.pid'.length));
  }

  claim(): void {
    this.remove();
    // Anyone can write in this folder, so never follow a link that has appeared under the name.
    writeFileSync(this.path, `${process.pid}\n`, { flag: 'wx' });
  }

  remove(): void {
    rmSync(this.path, { force: true });
  }
}
