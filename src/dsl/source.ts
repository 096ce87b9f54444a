import type { Observable } from 'rxjs';
import { text } from '../codecs/basic.ts';
import { toBinary } from '../codecs/binary.ts';
import { NotReady } from '../codecs/codec.ts';
import { messageOf, TailraceError } from '../errors.ts';
import { partitionName } from '../kafka/partition-name.ts';
import { partitionFor } from '../kafka/partitioner.ts';
import { captureTurn, TOMBSTONES, type Unreadable } from './audit.ts';
import type { SideTarget } from './context.ts';
import type { SourceNode } from './graph.ts';
import { Keyed } from './keyed.ts';
import type { Place, Progress, RawFields, Reading } from './reading.ts';
import { outletOf } from './side-output.ts';
import type { InputTopic } from './topic.ts';
import { checkedTimestamp } from './turn.ts';
import { declare, Outlet } from './wiring.ts';

/**
 * How a source reads its topic.
 *
 * @example
 * const byClickTime: SourceOptions<Click> = { timestamp: (click) => click.at };
 */
export interface SourceOptions<V> {
  /** Takes event time from the value, in milliseconds. By default it is the Kafka record's timestamp. */
  timestamp?(value: V): number;
  /** Says what is wrong with a value, if anything is, which makes its record unreadable. */
  validate?(value: V): string | undefined;
  /** Gets the records that cannot be decoded. Without it they go to the dead-letter topic, or stop the application. */
  readonly unreadable?: SideTarget<Unreadable>;
  /** Refuses to start unless the topic has one partition. Say why, and what to do, for the message. */
  readonly singlePartition?: string;
  /** Reads this topic ahead of the others, whatever its timestamps. */
  readonly eager?: boolean;
}

type ToElement<V, T> = (value: V, raw: RawFields, turn: Reading) => T;

function read<V, T>(
  topic: InputTopic<unknown, V>,
  options: SourceOptions<V>,
  keying: SourceNode['keying'],
  toElement: ToElement<V, T>,
  standIn?: (record: Unreadable) => V,
): Observable<T> {
  const { timestamp, validate, singlePartition, eager } = options;
  const codec = topic.value;
  const outlet = new Outlet<T>();
  const unreadable = options.unreadable && outletOf(options.unreadable);

  // What `decode` made of the last record. A source with a `timestamp` decodes each before its turn, to put it in line.
  let outcome: 'element' | 'tombstone' | 'implausible' | 'error' = 'tombstone';
  let result: unknown;
  let eventTime = 0;
  let peeked = false;

  function decode(raw: RawFields, turn: Reading): void {
    const bytes = raw.value();
    outcome = 'tombstone';
    if (bytes === null && !codec.acceptsNull) return;
    try {
      const value = bytes === null ? (null as V) : codec.decode(bytes);
      const problem = validate?.(value);
      if (problem) throw new Error(problem);
      result = toElement(value, raw, turn);
      eventTime = timestamp ? timestamp(value) : turn.timestamp;
      const implausibility = turn.host.implausibility(eventTime);
      outcome = implausibility ? 'implausible' : 'element';
      if (implausibility) result = implausibility;
      else if (timestamp) eventTime = checkedTimestamp(eventTime);
    } catch (error) {
      outcome = 'error';
      result = error;
    }
  }

  function peek(raw: RawFields, turn: Reading): number | undefined {
    decode(raw, turn);
    peeked = !(result instanceof NotReady && outcome === 'error');
    return outcome === 'element' ? eventTime : undefined;
  }

  const node = declare<SourceNode>({
    kind: 'source',
    name: topic.name,
    upstream: new Set(),
    keying,
    keyCodec: keying === 'key' ? topic.key : text,
    singlePartition,
    eager,
    peek: timestamp && peek,
    read(raw: RawFields, turn: Reading): void {
      if (!peeked) decode(raw, turn);
      const decoded = result;
      peeked = false;
      result = undefined;
      if (outcome === 'element') {
        turn.timestamp = eventTime;
        return outlet.emit(decoded as T);
      }
      if (outcome === 'tombstone') return turn.host.metrics.add(TOMBSTONES, topic.name);
      if (unreadable && isFaultOfRecord(decoded)) {
        const record: Unreadable = { reason: 'unreadable', detail: messageOf(decoded), record: captureTurn(turn, raw) };
        unreadable.emit(record);
        return standIn && outlet.emit(toElement(standIn(record), raw, turn));
      }
      if (outcome === 'error') throw decoded;
      turn.host.setAside(decoded as string);
    },
  });
  unreadable?.ownedBy(node);
  return outlet.ownedBy(node);
}

/** Whether setting the record aside would let the stream go on. tailrace's own errors are about more than one record. */
export function isFaultOfRecord(error: unknown): boolean {
  return error instanceof TailraceError
    ? ['UNREADABLE', 'INVALID_VALUE'].includes(error.code)
    : !(error instanceof NotReady);
}

/**
 * The values of a topic, from its start or from where the application left off.
 *
 * @example
 * source(topic('clicks', { value: json<Click>() }), { timestamp: (click) => click.at });
 */
export function source<K, V>(topic: InputTopic<K, V>, options: SourceOptions<V> = {}): Observable<V> {
  return read(topic, options, 'none', (value) => value);
}

/**
 * The records of a topic that is already partitioned by its keys, as Java's producer does it, so that state needs no
 * `keyBy`. A record that lies in another partition stops the application, and one without a key is unreadable.
 *
 * @example
 * keyedSource(topic('users', { key: text, value: json<User>() }));
 */
export function keyedSource<K, V>(topic: InputTopic<K, V>, options: SourceOptions<V> = {}): Observable<Keyed<K, V>> {
  return read(topic, options, 'key', (value, raw, turn) => {
    const bytes = raw.key();
    if (bytes === null) throw new Error('The record has no key.');
    const key = topic.key.decode(bytes);
    // Encoded again, since `keyBy` and queries would spell the key that way, whatever its producer did.
    const encoded = topic.key.encode(key);
    const { partition, partitions } = turn.place as Place;
    if (partitionFor(encoded, partitions) !== partition) {
      const problem = `The topic ${topic.name} is not partitioned by its keys as Java's producer would do it.`;
      throw new TailraceError('TOPIC_MISMATCH', `${problem} Read it with source() and keyBy() instead.`);
    }
    return new Keyed(key, value, toBinary(encoded));
  });
}

function keyedByPartition<V>(value: V, key: string): Keyed<string, V> {
  return new Keyed(key, value, key);
}

/**
 * The values of a topic, keyed by the partition that they lie in, such as `orders-3`. It gives state for each
 * partition with no shuffle.
 *
 * @example
 * partitionedSource(events).pipe(process({ name: 'gaps', state: { last: valueState(integer) }, ... }));
 */
export function partitionedSource<K, V, StandIn = never>(
  topic: InputTopic<K, V>,
  options: SourceOptions<V> & {
    /** Gives a value to take the place of a record that has gone to `unreadable`. */
    standIn?(record: Unreadable): StandIn;
  } = {},
): Observable<Keyed<string, V | NoInfer<StandIn>>> {
  // A copy of the graph serves one task, and so one partition.
  let key: string | undefined;
  const toElement: ToElement<V | StandIn, Keyed<string, V | StandIn>> = (value, _raw, turn) => {
    key ??= partitionName(turn.place as Place);
    return keyedByPartition(value, key);
  };
  return read<V | StandIn, Keyed<string, V | StandIn>>(topic, options, 'partition', toElement, options.standIn);
}

/**
 * Reports, about once a second and in order with the records, how far each partition of a topic has been read. It is
 * keyed as `partitionedSource` is.
 *
 * @example
 * coProcess(partitionedSource(events), progressOf(events), { ... });
 */
export function progressOf<K, V>(topic: InputTopic<K, V>): Observable<Keyed<string, Progress>> {
  const outlet = new Outlet<Keyed<string, Progress>>();
  const report = (progress: Progress): void => outlet.emit(keyedByPartition(progress, partitionName(progress)));
  return outlet.ownedBy(
    declare({ kind: 'source', name: topic.name, upstream: new Set(), keying: 'partition', keyCodec: text, report }),
  );
}
