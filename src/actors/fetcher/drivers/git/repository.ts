/** Running git, and asking a local repository what it has. */
import fs from 'node:fs';
import { join } from 'node:path';
import { pinsOf } from '../../../../core/sources/schemes/git.js';
import type { GitKind } from '../../../../core/sources/source.js';
import { attempt, operand, run, type Options } from '../../command.js';
import type { Job } from '../../job.js';
import type { Known } from '../../protocol.js';

export type GitSource = Known<GitKind>;

/** isomorphic-git reads a pack whole, which is quick only for a small one. */
const smallPacks = 1 << 20;

export function wantsLfs({ parm }: GitSource): boolean {
  return (parm.lfs ?? '1') === '1';
}

/** The git command of a source, at one repository. It is confined to local paths unless told otherwise. */
export class Repository {
  private constructor(
    readonly job: Job,
    readonly source: GitSource,
    readonly folder: string,
    readonly gitDir: string,
  ) {}

  static at(job: Job, source: GitSource, folder: string, bare: boolean): Repository {
    const { parm, url } = source;
    for (const text of [...pinsOf(source).flatMap((pin) => [pin.branch, pin.revision]), source.host, source.user]) {
      operand(text ?? '', url);
    }
    operand(parm.tag ?? '', url);
    const path = job.disk.absolute(folder);
    return new Repository(job, source, path, bare ? path : join(path, '.git'));
  }

  /** The source's clone in DL_DIR. */
  static of(job: Job, source: GitSource): Repository {
    return Repository.at(job, source, source.clonedir, true);
  }

  /** Naming the folder keeps git from finding some repository above it. */
  options(more: Options = {}): Options {
    const env = { LC_ALL: 'C', GIT_TERMINAL_PROMPT: '0', GIT_ALLOW_PROTOCOL: 'file', GIT_DIR: this.gitDir };
    const lfs = wantsLfs(this.source) ? {} : { GIT_LFS_SKIP_SMUDGE: '1' };
    return { cwd: this.folder, ...more, env: { ...env, ...lfs, ...more.env } };
  }

  run(args: string[], options?: Options): Promise<string> {
    return run(this.job, this.source.basecmd, args, this.options(options));
  }

  /** For commands that make a repository or work across several. */
  runUnbound(args: string[], options: Options = {}): Promise<string> {
    return this.run(args, { ...options, env: { GIT_DIR: undefined, ...options.env } });
  }

  /** The output, or undefined if git says no. */
  async ask(...args: string[]): Promise<string | undefined> {
    if (!this.job.disk.exists(this.folder)) return undefined;
    const { status, stdout } = await attempt(this.job, this.source.basecmd, args, this.options());
    return status === 0 ? stdout.toString().replace(/\n$/, '') : undefined;
  }

  commitOf(name: string): Promise<string | undefined> {
    return this.ask('rev-parse', '--quiet', '--verify', `${name}^{commit}`);
  }

  /** Settles the usual cases with no process. False only means that git must be asked. */
  private async plainlyHas(name: string, branch: string | undefined): Promise<boolean> {
    const git = await import('isomorphic-git');
    const at = { fs, gitdir: this.gitDir };
    try {
      const oid = await git.resolveRef({ ...at, ref: name });
      if (branch !== undefined) return oid === (await git.resolveRef({ ...at, ref: `refs/heads/${branch}` }));
      const packs = join(this.gitDir, 'objects/pack');
      const packed = fs.readdirSync(packs).reduce((sum, pack) => sum + fs.statSync(join(packs, pack)).size, 0);
      return packed < smallPacks && Boolean(await git.readCommit({ ...at, oid }));
    } catch {
      return false;
    }
  }

  /** Whether the commit is there, and on the branch if one is given. */
  async has(name: string, branch?: string): Promise<boolean> {
    if (!this.job.disk.exists(join(this.gitDir, 'objects'))) return false;
    if (await this.plainlyHas(name, branch)) return true;
    if (branch === undefined) return (await this.commitOf(name)) !== undefined;
    return (await this.ask('merge-base', '--is-ancestor', name, `refs/heads/${branch}`)) !== undefined;
  }

  /** The first of the source's commits that is not there, in words. */
  async missingCommit(): Promise<string | undefined> {
    const { source } = this;
    for (const { revision, branch } of pinsOf(source)) {
      if (await this.has(revision, source.nobranch ? undefined : branch)) continue;
      return source.nobranch ? `commit ${revision}` : `commit ${revision} on the branch ${branch}`;
    }
    for (const name of source.shallow && source.write_shallow_tarballs ? source.shallow_revs : []) {
      if (!(await this.has(operand(name, source.url)))) return `${name}, which BB_GIT_SHALLOW_REVS names`;
    }
    return undefined;
  }

  /** Whether it has the source's commits and its tag. */
  async isComplete(): Promise<boolean> {
    const { parm, branch, nobranch } = this.source;
    if (await this.missingCommit()) return false;
    const { tag } = parm;
    if (tag === undefined || !this.job.policy.release.tagsChecked) return true;
    return this.has(`refs/tags/${tag}`, nobranch ? undefined : branch);
  }
}
