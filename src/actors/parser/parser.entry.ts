/** A thread of the parser pool. */
import { workerData } from 'piscina';
import { connectToNursery } from '../python/launch.js';
import { signatureWriter } from '../signature-files.js';
import { ParserActor } from './actor.js';
import type { ParseJob, ParseResult, ParserSetup } from './protocol.js';

const setup = workerData as ParserSetup;
const starting = connectToNursery(setup.socket).then((channel) => new ParserActor(channel, setup));

export default async function parse(job: ParseJob): Promise<ParseResult> {
  const actor = await starting;
  if (job.isProfiled) return (await import('./profile.js')).parseWithProfile(actor, job);
  return actor.parse(job, job.signatures && (await signatureWriter()));
}
