import { type Binary, toPayload } from '../../codecs/binary.ts';
import { TailraceError } from '../../errors.ts';
import type { Payload } from '../../kafka/records/batch.ts';
import type { RecordCursor } from '../../kafka/records/cursor.ts';
import { decodeNumber, encodeNumber, NUMBER_BYTES } from '../../state/ordered-key.ts';

// The first byte of a shuffle record's key says what it is, and so also which format it is in.
/** The rest of the key is the element's key, and the value is its value. */
const ELEMENT = '\x01';
/** The rest of the key names an input partition upstream, and the value is its progress as decimal text. */
const PROGRESS = '\x02';
/** As ELEMENT, with its timestamp before its key, for one that the broker would refuse. */
const STAMPED_ELEMENT = '\x03';
/** The value is a report of watermarks. Release 0.1.0 takes it for the progress of no partition, and passes over it. */
const WATERMARK = `${PROGRESS}@`;

export interface ShuffleElement {
  readonly kind: 'element';
  readonly key: Binary;
  readonly value: Buffer | null;
  readonly timestamp: number;
}

export type ShuffleRecord =
  | ShuffleElement
  | { readonly kind: 'progress'; readonly from: string; readonly time: number }
  | { readonly kind: 'watermark'; readonly report: string };

export function elementKey(key: Binary): Payload {
  return toPayload(ELEMENT + key);
}

export function stampedElementKey(key: Binary, timestamp: number): Payload {
  return toPayload(STAMPED_ELEMENT + encodeNumber(timestamp) + key);
}

export function progressRecord(from: string, time: number): [key: Payload, value: Payload] {
  return [PROGRESS + from, String(time)];
}

export function watermarkRecord(report: string): [key: Payload, value: Payload] {
  return [WATERMARK, report];
}

export function readShuffleRecord(record: RecordCursor, topic: string): ShuffleRecord {
  const key = record.key()?.toString('latin1') ?? '';
  const value = record.value();
  if (key.startsWith(ELEMENT)) return { kind: 'element', key: key.slice(1), value, timestamp: record.timestamp };
  if (key === WATERMARK) return { kind: 'watermark', report: String(value) };
  if (key.startsWith(PROGRESS)) return { kind: 'progress', from: key.slice(1), time: Number(value?.toString()) };
  if (key.startsWith(STAMPED_ELEMENT)) {
    return { kind: 'element', key: key.slice(1 + NUMBER_BYTES), value, timestamp: decodeNumber(key, 1) };
  }
  const problem = `The record at offset ${record.offset} of ${topic} is in format ${key.charCodeAt(0)}, which this tailrace cannot read.`;
  throw new TailraceError('UNSUPPORTED_FORMAT', `${problem} If a newer tailrace wrote it, upgrade.`);
}
