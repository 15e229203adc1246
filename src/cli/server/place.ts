/** Where the server of a build directory is. Every command asks, so this loads next to nothing. */
import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';

/** BitBake's is bitbake.sock, on which it speaks another protocol. */
export function socketOf(topDir: string): string {
  return join(topDir, 'convect.sock');
}

/** The folder with conf/bblayers.conf, along BBPATH or upwards. Without that file, it is `cwd`. */
export function topDirOf(cwd: string, bbpath: string | undefined): string {
  const folders = bbpath ? bbpath.split(':').map((folder) => resolve(cwd, folder)) : [];
  for (let folder = cwd; folder !== dirname(folder); folder = dirname(folder)) folders.push(folder);
  return folders.find((folder) => existsSync(join(folder, 'conf/bblayers.conf'))) ?? cwd;
}
