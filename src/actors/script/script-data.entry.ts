/** The thread of a script's datastores. It blocks on the script, which may itself be waiting for the fetcher. */
import { parentPort, workerData } from 'node:worker_threads';
import { ScriptDatastores } from './datastores.js';

parentPort!.postMessage(new ScriptDatastores(workerData as string).expectScript());
