/**
 * A write to a pipe wakes its reader, which costs more than scheduling a task. Notes that come in quick succession
 * therefore share one write to standard output.
 */

const LONGEST_DELAY_MS = 50;
/** Below the size at which the stream would ask its writers to wait. */
const MOST_CHARACTERS = 8192;

let gathered = '';
let timer: NodeJS.Timeout | undefined;

/** Must come before any other output, to keep the order. */
export function writeGathered(): void {
  clearTimeout(timer);
  timer = undefined;
  const text = gathered;
  gathered = '';
  if (text) process.stdout.write(text);
}

/** The first after a pause is written at once. */
export function gather(text: string): void {
  gathered += text;
  if (timer && gathered.length < MOST_CHARACTERS) return;
  writeGathered();
  timer = setTimeout(writeGathered, LONGEST_DELAY_MS).unref();
}

process.on('beforeExit', writeGathered).on('exit', writeGathered);
