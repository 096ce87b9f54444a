import type { Observable, OperatorFunction } from 'rxjs';
import { toBinary } from '../codecs/binary.ts';
import type { Codec } from '../codecs/codec.ts';
import { structured } from '../codecs/structured.ts';
import type { Logger } from '../logger.ts';
import type { MetricSpec } from '../metrics.ts';
import type { SinkConnectorNode } from './graph.ts';
import { Keyed } from './keyed.ts';
import { checkedPartitions } from './names.ts';
import { declare, inlet, Outlet } from './wiring.ts';

export interface ConnectorContext {
  readonly appId: string;
  readonly logger: Logger;
  /** Aborts when this instance no longer runs the connector. */
  readonly signal: AbortSignal;
  /** Sets a gauge on /metrics. */
  gauge(spec: MetricSpec, value: number, label?: string): void;
}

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

/**
 * Processed in one go and committed whole, so keep it to a few megabytes. It may be empty, to move the position.
 *
 * @example
 * yield { values: entries, position: entries[entries.length - 1].id };
 */
export interface SourceBatch<V, Position> {
  readonly values: readonly V[];
  /** Where to carry on after these values. Any plain data. */
  readonly position: Position;
}

/**
 * What a source's reader is opened with.
 *
 * @example
 * if (entries.length === 0 && context.untilCaughtUp) return;
 */
export interface SourceContext extends ConnectorContext {
  /** Set under replay and in tests: end `batches` on catching up, rather than wait for more. */
  readonly untilCaughtUp: boolean;
}

/**
 * One connection of a source, from a position on.
 *
 * @example
 * const reader: SourceReader<Entry, number> = { batches: poll(lastId), close: () => client.end() };
 */
export interface SourceReader<V, Position> {
  readonly batches: AsyncIterable<SourceBatch<V, Position>>;
  /** While this is true, as during a snapshot, the instance is not ready, and failures back off further and further. */
  readonly preparing?: boolean;
  /** All up to this position is now committed in Kafka, and the external system may forget it. */
  committed?(position: Position): void;
  close(): Promise<void>;
}

/**
 * An external system that one instance at a time reads. Its position commits with the records that it led to. A
 * TailraceError stops the application. After any other failure it is opened again, with backoff, without end.
 *
 * @example
 * const journal: Source<Entry, number> = { name: 'journal', open: async (lastId = 0) => readerAfter(lastId) };
 */
export interface Source<V, Position> {
  /** Names the changelog that holds its position. */
  readonly name: string;
  /** `position` is the last committed one, and undefined the first time. The instance is ready once this resolves. */
  open(position: Position | undefined, context: SourceContext): Promise<SourceReader<V, Position>>;
  /** What `tailrace reset` should remove from the external system. */
  readonly reset?: { describe(appId: string): string; run(appId: string): Promise<void> };
}

/**
 * The values of an external source.
 *
 * @example
 * fromSource(auditLog).pipe(to(topic('audit-log', { value: json() })));
 */
export function fromSource<V, Position>(source: Source<V, Position>): Observable<V> {
  const outlet = new Outlet<V>();
  const deliver = (value: V): void => outlet.emit(value);
  return outlet.ownedBy(declare({ kind: 'source-connector', name: source.name, upstream: new Set(), source, deliver }));
}
