import type { TopicPartition } from './port.ts';
import type { Header } from './records/batch.ts';
import type { RecordCursor } from './records/cursor.ts';

/** One record by itself, for work off the hot path, which speaks in batches. */
export interface RawRecord {
  readonly topic: string;
  readonly partition: number;
  readonly offset: number;
  readonly timestamp: number;
  readonly key: Uint8Array | null;
  readonly value: Uint8Array | null;
  readonly headers: readonly Header[];
}

/** A record to put on the embedded broker. Offset and timestamp are optional, so that a case can be written by hand. */
export type LoadedRecord = Omit<RawRecord, 'offset' | 'timestamp'> & Partial<Pick<RawRecord, 'offset' | 'timestamp'>>;

/** The record that a cursor is on. Its bytes are views on the batch. */
export function recordAt({ topic, partition }: TopicPartition, cursor: RecordCursor): RawRecord {
  const { offset, timestamp } = cursor;
  return { topic, partition, offset, timestamp, key: cursor.key(), value: cursor.value(), headers: cursor.headers() };
}
