/** Talking to the repository upstream, within the network rules. */
import { readFileSync } from 'node:fs';
import type { HttpClient } from 'isomorphic-git';
import { Level } from '../../../../core/log.js';
import { failed, fetchError } from '../../../../core/sources/failure.js';
import { defaultGit, remoteUrl } from '../../../../core/sources/schemes/git.js';
import type { Options } from '../../command.js';
import { discard, request } from '../../http/request.js';
import { persisting } from '../../http/retries.js';
import type { Job } from '../../job.js';
import type { Transfer } from '../../meter.js';
import { existingBranches } from './branch-advice.js';
import { Repository, type GitSource } from './repository.js';

const advertisement = '/info/refs?service=git-upload-pack';
const progressLine = /\b(\w+ \w+): +(\d+)%(?:[^%\r\n]*?, ([\d.]+) ([KMG]))?/g;

/** Receiving is most of the wait, and resolving deltas the rest. */
function following(transfer: Transfer): (text: string) => void {
  return (text) => {
    for (const [, stage, percent, amount, unit = ''] of text.matchAll(progressLine)) {
      if (stage === 'Receiving objects') transfer.fraction = Number(percent) * 0.008;
      else if (stage === 'Resolving deltas') transfer.fraction = 0.8 + Number(percent) * 0.002;
      if (amount) transfer.bytes = Number(amount) * 1024 ** (1 + 'KMG'.indexOf(unit));
    }
  };
}

/** Follows the redirects ourselves, which checks each host, and gives the repository's URL at their end. */
function redirected(job: Job, url: string): Promise<string> {
  return persisting(job, url, async () => {
    const response = await request(job, { url: url + advertisement }, 'GET');
    discard(response);
    return response.url.replace(/\/info\/refs(\?.*)?$/s, '');
  });
}

/** Runs a git command that reaches upstream. `command` gets the URL to use, and `first`, the options to start with. */
export function upstream<T>(
  job: Job,
  source: GitSource,
  purpose: 'a download' | 'a lookup',
  command: (url: string, first: string[], options: Options) => Promise<T>,
): Promise<T> {
  const url = remoteUrl(source);
  const guarded = job.policy.allowedHosts.length > 0 && url.startsWith('http');
  const at = (place: string, watch?: Options['watch']) => {
    const env = { GIT_ALLOW_PROTOCOL: job.task.network && !job.policy.offline ? job.env.GIT_ALLOW_PROTOCOL : 'file' };
    return command(place, guarded ? ['-c', 'http.followRedirects=false'] : [], { env, watch });
  };
  const reach = (watch?: Options['watch']) =>
    at(url, watch).catch(async (error) => {
      if (!guarded || !failed(error) || !/returned error: 30\d/.test(error.message)) throw error;
      return at(await redirected(job, url), watch);
    });
  const measured = () => job.meter.measure((transfer) => reach(following(transfer)));
  return job.online(url, purpose, purpose === 'a download' ? measured : reach);
}

/** Whether git is set up to go somewhere else than a plain request for the URL would, or to go there another way. */
function isCustomised({ env }: Job, { basecmd, user }: GitSource): boolean {
  const telling = /^(GIT_(CONFIG_(COUNT|PARAMETERS|SYSTEM)|SSL_.*|SMART_HTTP)|all_proxy)$/i;
  if (basecmd !== defaultGit || user || Object.keys(env).some((name) => telling.test(name))) return true;
  const own = [`${env.HOME}/.gitconfig`, `${env.XDG_CONFIG_HOME ?? `${env.HOME}/.config`}/git/config`];
  return ['/etc/gitconfig', ...(env.GIT_CONFIG_GLOBAL ? [env.GIT_CONFIG_GLOBAL] : own)].some((path) => {
    try {
      return /^[ \t]*\[\s*(url|http|include|protocol)/im.test(readFileSync(path, 'utf8'));
    } catch {
      return false;
    }
  });
}

async function refsOverHttp(job: Job, url: string): Promise<Map<string, string>> {
  const { listServerRefs } = await import('isomorphic-git');
  const http: HttpClient = {
    async request({ url: asked }) {
      // BB_CHECK_SSL_CERTS has never applied to git.
      const response = await request(job.under({ ...job.policy, checkCertificates: true }), { url: asked }, 'GET');
      const body = (await response.toArray()) as unknown as AsyncIterableIterator<Uint8Array>;
      const { statusCode = 0, statusMessage = '', headers } = response;
      return { url: asked, statusCode, statusMessage, body, headers: headers as Record<string, string> };
    },
  };
  const refs = await listServerRefs({ http, url, protocolVersion: 1, peelTags: true });
  return new Map(
    refs.flatMap(({ ref, oid, peeled }) =>
      peeled
        ? [
            [ref, oid],
            [`${ref}^{}`, peeled],
          ]
        : [[ref, oid]],
    ),
  );
}

/** Every ref upstream with its object, and `TAG^{}` with the commit of each annotated tag. */
export async function remoteRefs(job: Job, source: GitSource): Promise<Map<string, string>> {
  const url = remoteUrl(source);
  if (url.startsWith('http') && !isCustomised(job, source)) {
    try {
      const refs = await job.online(url, 'a lookup', () => refsOverHttp(job, url));
      if (refs.size > 0) return refs;
    } catch (error) {
      if (job.signal.aborted || failed(error, 'NetworkAccess', 'UntrustedUrl')) throw error;
      // Such as a server that wants a login from a credential helper, or one that only serves files.
      job.log(Level.debug, `Leaving ${url} to git: ${(error as Error).message}`);
    }
  }
  const anywhere = Repository.at(job, source, '/', true);
  const listing = await upstream(job, source, 'a lookup', (place, first, options) =>
    anywhere.runUnbound([...first, 'ls-remote', '--', place], options),
  );
  const refs = [...listing.matchAll(/^(\w+)\t(.+)$/gm)].map(([, commit = '', ref = '']) => [ref, commit] as const);
  if (refs.length === 0) throw fetchError('the repository has no branch and no tag', source.url);
  return new Map(refs);
}

export async function latestCommit(job: Job, source: GitSource, name: string): Promise<string> {
  const wanted = (name !== source.name && source.unresolvedrevs[name]) || source.unresolvedrev;
  const refs = await remoteRefs(job, source);
  const exact = wanted.startsWith('refs/') || source.usehead;
  const tag = `refs/tags/${wanted}`;
  const commit = (exact ? [wanted] : [`refs/heads/${wanted}`, `${tag}^{}`, tag]).find((ref) => refs.has(ref));
  if (commit !== undefined) return refs.get(commit) ?? '';
  const advice = existingBranches(refs.keys(), wanted);
  throw fetchError(`the repository has no branch or tag named '${wanted}'\n${advice}`, source.url);
}
