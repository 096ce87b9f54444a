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

/** What a source asks of the task that it runs in. */
export interface ReadingHost {
  readonly metrics: Metrics;
  /** Says why an event time cannot be believed, if it cannot. */
  implausibility(timestamp: number): string | undefined;
  /** Fails the turn if that leads to a dead letter, and otherwise notes that its record is passed over. */
  setAside(problem: string): void;
}

/** What a source uses of the turn in which it reads a record. */
export interface Reading {
  readonly host: ReadingHost;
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
