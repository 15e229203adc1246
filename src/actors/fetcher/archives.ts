/** Unpacking a download that is a file or a folder: an archive is opened, and anything else is copied. */
import { closeSync, openSync, readSync } from 'node:fs';
import { basename, dirname, extname, join, resolve } from 'node:path';
import { Level } from '../../core/log.js';
import { formatOf, type Format } from '../../core/sources/archive-formats.js';
import { failed, fetchError, unpackError } from '../../core/sources/failure.js';
import { yesOrNo } from '../../core/sources/source.js';
import { attempt, operand, run } from './command.js';
import type { Job } from './job.js';
import { copyInto, extractInto, folderFor, subfolder } from './placement.js';
import type { Known } from './protocol.js';

function switchOf({ parm, url }: Known, name: string, otherwise: boolean): boolean {
  const on = yesOrNo(parm[name], otherwise);
  if (on === undefined) throw unpackError(`;${name}= must be 0 or 1, not "${parm[name]}"`, url);
  return on;
}

function tarOptions({ parm, url }: Known): string[] {
  const { striplevel = '0' } = parm;
  if (!/^\d+$/.test(striplevel)) throw unpackError(`;striplevel= must be a number, not "${striplevel}"`, url);
  return ['--extract', '--no-same-owner', `--strip-components=${striplevel}`];
}

async function runToFile(job: Job, command: string, args: string[], path: string): Promise<void> {
  const output = openSync(path, 'wx');
  await run(job, command, args, { output }).finally(() => closeSync(output));
  job.disk.permit(path);
}

/** Unlike tar and unzip, cpio follows a link that the archive itself has just made. */
function refuseEscapes(payload: string): void {
  const file = openSync(payload, 'r');
  const read = (at: number, length: number) => {
    const bytes = Buffer.alloc(Math.min(length, 1 << 16));
    return bytes.toString('latin1', 0, readSync(file, bytes, 0, bytes.length, at));
  };
  const aligned = (offset: number) => Math.ceil(offset / 4) * 4;
  const links = new Set<string>();
  try {
    for (let at = 0; ;) {
      const header = read(at, 110);
      if (!/^07070[12][\da-f]{104}$/i.test(header)) throw fetchError('its payload is not a whole cpio archive');
      const field = (index: number) => parseInt(header.slice(6 + index * 8, 14 + index * 8), 16);
      const [mode, size, nameSize] = [field(1), field(6), field(11)];
      const name = read(at + 110, nameSize).replace(/\0.*/s, '');
      if (name === 'TRAILER!!!') return;
      const steps = name.split('/').filter((step) => step !== '' && step !== '.');
      if (steps.some((step, index) => step === '..' || links.has(steps.slice(0, index + 1).join('/')))) {
        throw fetchError(`its member ${name} could be written outside the folder`);
      }
      if ((mode & 0o170000) === 0o120000) links.add(steps.join('/'));
      at = aligned(aligned(at + 110 + nameSize) + size);
    }
  } finally {
    closeSync(file);
  }
}

/**
 * Decompresses a tarball that has other bytes after its stream, such as a signature or a device's padding. False if the
 * decompressor had some other complaint, or if the archive stops before its end mark.
 */
async function decompressDespiteTail(job: Job, program: string, file: string, inner: string): Promise<boolean> {
  const [output, env] = [openSync(inner, 'wx'), { LC_ALL: 'C' }];
  const { stderr } = await attempt(job, program, ['-dc', file], { output, env }).finally(() => closeSync(output));
  // xz has the same words for a tail as for damage.
  const isSound =
    program === 'xz'
      ? (await attempt(job, program, ['--test', '--single-stream', file])).status === 0
      : /trailing garbage ignored|unsupported format|unknown header/.test(stderr);
  if (!isSound) return false;
  const listing = await attempt(job, 'tar', ['--list', '--block-number', '-f', inner], { env });
  return listing.stdout.subarray(-40).toString().endsWith('** Block of NULs **\n');
}

/** Extracts into the empty folder `cwd`. What must pass through a file first does so in a folder of its own. */
async function extract(job: Job, source: Known, file: string, format: Format, cwd: string): Promise<unknown> {
  const tar = (path: string, ...more: string[]) =>
    run(job, 'tar', [...tarOptions(source), ...more, '-f', path], { cwd });
  const through = (command: string, args: string[], next: (inner: string) => Promise<unknown>) =>
    job.disk.scratch(cwd, async (scratch) => {
      await runToFile(job, command, args, join(scratch, 'inner'));
      return next(join(scratch, 'inner'));
    });
  switch (format.kind) {
    case 'tar': {
      const { decompressor } = format;
      if (!decompressor) return tar(file);
      return tar(file, `--use-compress-program=${decompressor}`).catch((error) =>
        job.disk.scratch(dirname(cwd), async (scratch) => {
          if (!(await decompressDespiteTail(job, decompressor, file, join(scratch, 'inner')))) throw error;
          // The first try may have left folders that cannot be written to.
          await run(job, 'chmod', ['-R', 'u+rwX', cwd]);
          await job.disk.remove(cwd);
          job.disk.makeFolder(cwd);
          await tar(join(scratch, 'inner'));
        }),
      );
    }
    case 'tar.7z':
      return through('7z', ['x', '-so', file], tar);
    case '7z':
      return run(job, '7za', ['x', '-y', file], { cwd });
    case 'zip':
      return run(job, 'unzip', ['-q', '-o', ...(switchOf(source, 'dos', false) ? ['-a'] : []), file], { cwd });
    case 'deb': {
      const member = /^data\.tar(\.(gz|xz|zst|bz2|lzma))?$/m.exec(await run(job, 'ar', ['t', file]))?.[0];
      if (!member) throw fetchError('the package has no data.tar member');
      return through('ar', ['p', file, member], (inner) => tar(inner, '--preserve-permissions'));
    }
    case 'rpm': {
      const only = source.parm.extract === undefined ? [] : [operand(source.parm.extract, source.url)];
      return through('rpm2cpio.sh', [file], (inner) => {
        refuseEscapes(inner);
        return run(job, 'cpio', ['-id', '--no-absolute-filenames', '-F', inner, ...only], { cwd });
      });
    }
  }
}

async function unpackAt(job: Job, source: Known, file: string, root: string): Promise<void> {
  const found = job.disk.stat(file);
  if (!found) throw fetchError(`${file} does not exist`);
  const opened = switchOf(source, 'unpack', true);
  const format = opened && !found.isDirectory() ? formatOf(file) : undefined;
  if (opened) tarOptions(source);
  const folder = folderFor(job, root, subfolder(source, root));
  job.tell('placed', source.id, format ? 'archive-extract' : 'file-copy', folder);
  job.log(Level.note, `Unpacking ${file} into ${folder}`);

  if (!format) {
    // A file:// entry keeps the folders of its path, even those of an absolute one.
    const above = source.type === 'file' ? dirname(source.path.replace(/^\/+|(?<!\/)\/+$/g, '')) : '.';
    if (resolve(folder, basename(file)) !== file) await copyInto(job, file, folderFor(job, root, join(folder, above)));
  } else if (format.kind === 'compressed') {
    // As in BitBake, ;subdir= does not move it.
    const name = basename(file, extname(file));
    await extractInto(job, root, root, (cwd) => runToFile(job, format.decompressor, ['-dc', file], join(cwd, name)));
  } else {
    await extractInto(job, root, folder, (cwd) => extract(job, source, file, format, cwd));
    const { extract: inner, ...parm } = source.parm;
    if (format.kind === 'rpm' && inner) await unpackAt(job, { ...source, parm }, join(folder, inner), root);
  }
}

/** Reports whatever goes wrong in `work` as a failure to unpack the source. */
export async function unpacking<T>(source: Known, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    const plain = failed(error, 'FetchError') || (error as NodeJS.ErrnoException).syscall;
    throw plain ? unpackError((error as Error).message, source.url) : error;
  }
}

export function unpackFile(job: Job, source: Known, root: string): Promise<void> {
  // Not tidied, since file://. names a folder's contents by way of a last name of ".".
  const file = source.localpath?.endsWith('/.') ? `${job.pathOf(source)}/.` : job.pathOf(source);
  return unpacking(source, () => unpackAt(job, source, file, root));
}
