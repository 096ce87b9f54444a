import { type Binary, toPayload } from '../../codecs/binary.ts';
import { TailraceError } from '../../errors.ts';
import type { Payload } from '../../kafka/records/batch.ts';
import type { RecordCursor } from '../../kafka/records/cursor.ts';

// The first byte of a shuffle record's key says what it is, and so also which format it is in.
/** The rest of the key is the element's key, and the value is its value. */
const ELEMENT = '\x01';
/** The rest of the key names an input partition upstream, and the value is its progress as decimal text. */
const PROGRESS = '\x02';

export type ShuffleElement = { readonly kind: 'element'; readonly key: Binary; readonly value: Buffer | null };
export type ShuffleRecord =
  ShuffleElement | { readonly kind: 'progress'; readonly from: string; readonly time: number };

export function elementKey(key: Binary): Payload {
  return toPayload(ELEMENT + key);
}

export function progressRecord(from: string, time: number): [key: Payload, value: Payload] {
  return [PROGRESS + from, String(time)];
}

export function readShuffleRecord(record: RecordCursor, topic: string): ShuffleRecord {
  const key = record.key()?.toString('latin1') ?? '';
  if (key.startsWith(ELEMENT)) return { kind: 'element', key: key.slice(1), value: record.value() };
  if (key.startsWith(PROGRESS))
    return { kind: 'progress', from: key.slice(1), time: Number(record.value()?.toString()) };
  const problem = `The record at offset ${record.offset} of ${topic} is in format ${key.charCodeAt(0)}, which this tailrace cannot read.`;
  throw new TailraceError('UNSUPPORTED_FORMAT', `${problem} If a newer tailrace wrote it, upgrade.`);
}
