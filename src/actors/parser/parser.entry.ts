/** A thread of the parser pool. */
import { workerData } from 'node:worker_threads';
import { Level } from '../../core/log.js';
import { killedWith, watchMemoryKills } from '../deaths.js';
import { signatureWriter } from '../signature-files.js';
import { ParserActor } from './actor.js';
import { connectToNursery } from './nursery.js';
import type { ParseJob, ParseResult, ParserSetup } from './protocol.js';

const setup = workerData as ParserSetup;
const start = async (): Promise<ParserActor> => new ParserActor(await connectToNursery(setup.socket), setup);
const isBereft = ({ evaluator }: ParserActor): boolean => evaluator.python.conversation.channel.isPeerGone;
const wasMemoryShort = watchMemoryKills();
let starting = start();

export default async function parse(job: ParseJob): Promise<ParseResult> {
  if (job.isProfiled) return (await import('./profile.js')).parseWithProfile(await starting, job);
  const write = job.signatures && (await signatureWriter());
  const started = starting;
  const actor = await started;
  // A recipe whose Python dies must not fail those that follow it.
  if (isBereft(actor)) {
    if (starting === started) starting = start();
    return parse(job);
  }
  const result = actor.parse(job, write);
  if (!isBereft(actor) || !wasMemoryShort()) return result;
  const text = `${job.recipe.file}: its Python process ${killedWith('SIGKILL', true)}`;
  return { ...result, logs: [...result.logs, { level: Level.error, text }] };
}
