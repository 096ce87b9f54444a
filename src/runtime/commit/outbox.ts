import type { Clock } from '../../clock.ts';
import type { PartitionWrite } from '../../kafka/port.ts';
import type { Header, Payload } from '../../kafka/records/batch.ts';
import { BatchWriter, type TextEncoding } from '../../kafka/records/writer.ts';
import type { Plan, PlannedTopic } from '../plan/plan.ts';
import { TimestampLimits } from './timestamp-limits.ts';

const MAX_BATCH_BYTES = 512 << 10;

/** For each partition that a commit wrote to, by name, the offset after its last record. */
export type WrittenTo = ReadonlyMap<string, number>;

/** Collects one topic's records for the next commit. */
export class TopicWriter {
  readonly topic: string;
  readonly partitions: number;
  readonly limits: TimestampLimits;
  bytes = 0;
  readonly #writers: BatchWriter[];

  constructor(topic: PlannedTopic, encoding: TextEncoding, clock: Clock) {
    const { name, partitions, config } = topic;
    // The margin is for the batch's header, and for compression that makes random bytes longer.
    const limit = Number(config['max.message.bytes'] ?? Number.POSITIVE_INFINITY) * 0.9 - 128;
    this.limits = new TimestampLimits(topic, clock);
    this.topic = name;
    this.partitions = partitions;
    this.#writers = Array.from(
      { length: partitions },
      () => new BatchWriter(Math.floor(Math.min(limit, MAX_BATCH_BYTES)), encoding),
    );
  }

  append(
    partition: number,
    key: Payload | null,
    value: Payload | null,
    timestamp: number,
    headers?: readonly Header[],
  ): void {
    this.bytes += this.#writers[partition].append(key, value, timestamp, headers);
  }

  drain(): PartitionWrite[] {
    if (this.bytes === 0) return [];
    this.bytes = 0;
    const writes = this.#writers.map((writer, partition) => ({
      topic: this.topic,
      partition,
      batches: writer.drain(),
    }));
    return writes.filter(({ batches }) => batches.length > 0);
  }
}

/** All that the next commit will write. Nothing is sent before then, so a Kafka transaction is open only briefly. */
export class Outbox {
  readonly #plan: Plan;
  readonly #clock: Clock;
  readonly #writers = new Map<string, TopicWriter>();

  constructor(plan: Plan, clock: Clock) {
    this.#plan = plan;
    this.#clock = clock;
  }

  get bytes(): number {
    let bytes = 0;
    for (const writer of this.#writers.values()) bytes += writer.bytes;
    return bytes;
  }

  /** A topic's strings are all in one encoding. */
  writer(topic: string, encoding: TextEncoding = 'utf8'): TopicWriter {
    let writer = this.#writers.get(topic);
    if (!writer) {
      writer = new TopicWriter(this.#plan.topic(topic), encoding, this.#clock);
      this.#writers.set(topic, writer);
    }
    return writer;
  }

  drain(): PartitionWrite[] {
    return [...this.#writers.values()].flatMap((writer) => writer.drain());
  }
}
