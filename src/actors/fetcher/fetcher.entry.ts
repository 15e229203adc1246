/** A thread of the fetcher pool. */
import { setMaxListeners } from 'node:events';
import { wrap, type Endpoint } from 'comlink';
import { failed, fetchError } from '../../core/sources/failure.js';
import { withoutCredentials } from '../../core/text/secrets.js';
import { perform } from './actions.js';
import { driverOf } from './drivers/all.js';
import { Job } from './job.js';
import type { Assignment, Desk, Outcome } from './protocol.js';

export default async function work({ request, desk: port }: Assignment): Promise<Outcome> {
  const desk = wrap<Desk>(port as unknown as Endpoint);
  const cancel = new AbortController();
  setMaxListeners(0, cancel.signal);
  void desk.abandoned().then(() => cancel.abort());
  const job = Job.begin(request, desk, cancel.signal, driverOf);
  try {
    return { result: await perform(job, request) };
  } catch (error) {
    const { failure } = failed(error) ? error : fetchError((error as Error).message, request.sources[0]?.url);
    return { failure: { ...failure, args: failure.args.map((arg) => arg && withoutCredentials(arg)) } };
  } finally {
    await job.end();
    port.close();
  }
}
