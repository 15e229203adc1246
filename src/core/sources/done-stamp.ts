/** A download's .done stamp holds its checksums as a Python pickle of a dictionary, so that BitBake can share it. */
import type { Algorithm } from './source.js';

export type Digests = { [A in Algorithm]?: string };

const op = { protocol: 0x80, dictionary: 0x7d, mark: 0x28, text: 0x58, setAll: 0x75, stop: 0x2e };
/** The other opcodes that such a pickle may contain, with the size of their operands. None of them changes the data. */
const passedOver = new Map([
  ...[op.dictionary, op.mark, op.setAll, 0x73, 0x94].map((code) => [code, 0] as const),
  [op.protocol, 1],
  [0x71, 1],
  [0x72, 4],
  [0x95, 8],
]);
/** Opcodes for strings, with the size of the length that follows. */
const strings = new Map([[op.text, 4], [0x8c, 1], [0x55, 1]]);

export function encodeStamp(digests: Digests): Buffer {
  const texts = Object.entries(digests).flat().map((text) => {
    const header = Buffer.from([op.text, 0, 0, 0, 0]);
    header.writeUInt32LE(Buffer.byteLength(text), 1);
    return Buffer.concat([header, Buffer.from(text)]);
  });
  const [start, end] = [Buffer.from([op.protocol, 2, op.dictionary, op.mark]), Buffer.from([op.setAll, op.stop])];
  return Buffer.concat([start, ...texts, end]);
}

/** Empty for anything but a whole stamp, which only means that the file is read again. */
export function decodeStamp(bytes: Buffer): Digests {
  const texts: string[] = [];
  let at = 0;
  while (bytes[at] !== op.stop) {
    const code = bytes[at++] ?? -1;
    const width = strings.get(code) ?? passedOver.get(code);
    if (width === undefined || at + width > bytes.length) return {};
    const length = strings.has(code) ? bytes.readUIntLE(at, width) : 0;
    at += width + length;
    if (strings.has(code)) texts.push(bytes.toString('utf8', at - length, at));
  }
  if (texts.length % 2 !== 0) return {};
  return Object.fromEntries(texts.flatMap((name, index) => (index % 2 ? [] : [[name, texts[index + 1]]])));
}
