/** Downloads that need the wget program: FTP, and everything once FETCHCMD_wget is set. */
import { fetchError } from '../../../core/sources/failure.js';
import { attempt, complaint } from '../command.js';
import { mostRedirects, parsed, sharesLogin, type Target } from '../http/request.js';
import type { Job } from '../job.js';

const usualCommand = 'wget --tries=2 --timeout=100';

/** Wget knows nothing of our rules on hosts and logins, so where they apply it takes one step at a time. */
export async function wget(job: Job, command: string, { url: start, login }: Target, options: string[]): Promise<void> {
  const stepwise = job.policy.allowedHosts.length > 0 || login !== undefined;
  const common = [...options, '--progress=dot:mega', '--verbose', ...(stepwise ? ['--max-redirect=0'] : [])];
  if (!job.policy.checkCertificates) common.push('--no-check-certificate');
  const credentials = login ? [`--user=${login.username}`, `--password=${login.password}`, '--auth-no-challenge'] : [];

  for (let url = start, hops = 0; hops <= mostRedirects; hops++) {
    job.requireNetwork(url, 'a download');
    const own = sharesLogin(parsed(start), parsed(url)) ? credentials : [];
    const args = [...common, ...own, url.replace(/^([^/]*\/\/)[^/]*@/, '$1')];
    const ending = await job.meter.measure((transfer) => {
      const watch = (text: string) => {
        const [, kilobytes, percent] = [...text.matchAll(/(?<!\d)(\d+)K[ .,]+(\d+)%/g)].at(-1) ?? [];
        if (percent) Object.assign(transfer, { bytes: Number(kilobytes) * 1024, fraction: Number(percent) / 100 });
        else transfer.bytes += (text.match(/\./g)?.length ?? 0) * 65536;
      };
      return attempt(job, command || usualCommand, args, { env: { LC_ALL: 'C' }, watch });
    });
    if (ending.status === 0) return;
    const location = stepwise && /^Location: (\S+) \[following\]$/m.exec(ending.stderr)?.[1];
    if (!location) {
      // Wget narrates its whole session, and the cause is at the end.
      const stderr = ending.stderr.trim().split('\n').slice(-2).join(' ');
      throw fetchError(complaint(job, command || usualCommand, args, { ...ending, stderr }), start);
    }
    url = parsed(location, parsed(url)).href;
    if (!/^(http|ftp)s?:/.test(url)) throw fetchError(`it redirects to ${url}, which is not a download`, start);
  }
  throw fetchError(`it redirects more than ${mostRedirects} times`, start);
}
