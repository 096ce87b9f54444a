import type { Observable, OperatorFunction } from 'rxjs';
import { toBinary } from '../codecs/binary.ts';
import type { Codec } from '../codecs/codec.ts';
import { structured } from '../codecs/structured.ts';
import type { ConnectorContext } from './connector.ts';
import type { SinkConnectorNode } from './graph.ts';
import { Keyed } from './keyed.ts';
import { checkedPartitions } from './names.ts';
import { declare, inlet, Outlet } from './wiring.ts';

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

export interface ToSinkOptions<V> {
  /** For the topic that the sink sits behind. By default, one for any plain data. */
  readonly value?: Codec<V>;
  /** Runs a writer for each of `partitions`. Order is kept among the values with one key. By default there is one. */
  readonly spread?: { readonly partitions: number; key(value: V): string };
}

/**
 * Writes to an external system, from a topic in between, so that it sees only what was committed. The stream that comes
 * out holds the records that the sink rejected.
 *
 * @example
 * documents.pipe(toSink(searchIndex), to(topic('documents.audit', { value: json() })));
 */
export function toSink<V>(
  sink: Sink<V>,
  options: ToSinkOptions<NoInfer<V>> = {},
): OperatorFunction<NoInfer<V>, Rejection<V>> {
  const { value: valueCodec = structured(), spread } = options;
  return (stream: Observable<V>) => {
    const outlet = new Outlet<Rejection<V>>();
    const node: SinkConnectorNode = declare(
      {
        kind: 'sink-connector',
        name: sink.name,
        upstream: new Set(),
        partitions: checkedPartitions(spread?.partitions, sink.name) ?? 1,
        valueCodec,
        sink,
        deliver: (rejection: Rejection<V>) => outlet.emit(rejection),
      },
      inlet(stream, (value, turn) =>
        turn.host.shuffle(node, new Keyed(null, value, toBinary(spread?.key(value) ?? ''))),
      ),
    );
    return outlet.ownedBy(node);
  };
}
