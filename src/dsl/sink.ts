import type { ConnectorContext } from './connector.ts';

/**
 * A committed value, with its place in the topic that feeds the sink.
 *
 * @example
 * for (const { value, offset } of records) await putIfNewer(value.id, value, offset);
 */
export interface SinkRecord<V> {
  readonly value: V;
  /** Rises within a partition of one topic id. Store it with the data, and pass over what is not newer. */
  readonly offset: number;
}

/**
 * What a writer of one partition is opened with.
 *
 * @example
 * open: async ({ topicId, partition, signal }) => connectWriter(`${topicId}/${partition}`, signal)
 */
export interface SinkContext<V> extends ConnectorContext {
  /** The topic that feeds the sink. Offsets from another topic id, as after a reset, say nothing about this one's. */
  readonly topicId: string;
  readonly partition: number;
  /** Gives up on a record that can never be written. It comes out of `toSink`, with the next flush. */
  reject(record: SinkRecord<V>, detail: string): void;
}

/**
 * One call at a time. After a failure the writer is closed, and a new one gets all that was not flushed.
 *
 * @example
 * const writer: SinkWriter<Row> = { write: upsertAll, flush: async () => undefined, close: () => client.end() };
 */
export interface SinkWriter<V> {
  /** No more records come until this resolves. */
  write(records: readonly SinkRecord<V>[]): Promise<void>;
  /** Makes what was written durable. A writer that holds its latest records back returns the first one's offset. */
  flush(): Promise<number | undefined>;
  close(): Promise<void>;
}

/**
 * An external system that takes committed records, at least once and in order, with their places, by which it applies
 * each once. A TailraceError stops the application. Any other failure is retried with backoff, without end.
 *
 * @example
 * const index: Sink<Product> = { name: 'index', open: async ({ topicId }) => connectWriter(topicId) };
 */
export interface Sink<V> {
  /** Names the topic that the sink sits behind. */
  readonly name: string;
  /** How long written records may wait for a flush. The default is 1,000. */
  readonly flushIntervalMs?: number;
  open(context: SinkContext<V>): Promise<SinkWriter<V>>;
}

/**
 * A value that a sink has given up on, and why.
 *
 * @example
 * documents.pipe(toSink(index), map(({ value, detail }) => `${value.id}: ${detail}`));
 */
export interface Rejection<V> {
  readonly value: V;
  readonly detail: string;
}
