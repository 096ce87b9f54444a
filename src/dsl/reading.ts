import type { TopicPartition } from '../kafka/port.ts';
import type { Header } from '../kafka/records/batch.ts';
import type { Metrics } from '../metrics.ts';

export interface Place extends TopicPartition {
  /** How many partitions the topic has. */
  readonly partitions: number;
}

/** The parts of a Kafka record, decoded on demand. */
export interface RawFields {
  key(): Buffer | null;
  value(): Buffer | null;
  headers(): readonly Header[];
}

/** What a source uses of the turn in which it reads a record. */
export interface Reading {
  readonly host: { readonly metrics: Metrics };
  readonly place: Place | undefined;
  readonly offset: number;
  timestamp: number;
}

/**
 * Says that a partition has been read to where it ended at `time`.
 *
 * @example
 * progressOf(events).pipe(tap(({ value }) => readUpTo.set(value.partition, value.time)));
 */
export interface Progress {
  readonly topic: string;
  readonly partition: number;
  /** How many partitions the topic has. */
  readonly partitions: number;
  readonly time: number;
}
