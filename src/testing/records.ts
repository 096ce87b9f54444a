import { encodeValue } from '../codecs/basic.ts';
import type { Topic } from '../dsl/topic.ts';
import { TailraceError } from '../errors.ts';
import { partitionFor } from '../kafka/partitioner.ts';
import type { LoadedRecord, RawRecord } from '../kafka/raw-record.ts';
import type { Payload } from '../kafka/records/batch.ts';

/**
 * A record for `TestDriver.send`.
 *
 * @example
 * const deletion: InputRecord<string, User> = { key: 'ada', value: null };
 */
export interface InputRecord<K, V> {
  readonly key?: K;
  /** Null is a tombstone. */
  readonly value: V | null;
  /** By default, the driver's wall clock. */
  readonly timestamp?: number;
  readonly headers?: Readonly<Record<string, string | Uint8Array>>;
  /** By default, the one that Java's producer would choose for the key, or 0. */
  readonly partition?: number;
}

/**
 * A record from `TestDriver.read`. Its key or value is null where Kafka's record has none.
 *
 * @example
 * const [first]: OutputRecord<string, number>[] = await driver.read(totals);
 */
export interface OutputRecord<K, V> {
  readonly key: K;
  readonly value: V;
  readonly timestamp: number;
  /** As text. Of several with one name, the last. */
  readonly headers: Readonly<Record<string, string | null>>;
  readonly partition: number;
}

function bytesOf(payload: Payload | null): Buffer | null {
  return payload === null ? null : Buffer.from(payload);
}

export function encodeRecord<K, V>(topic: Topic<K, V>, record: InputRecord<K, V>, partitions: number): LoadedRecord {
  const key = record.key === undefined || record.key === null ? null : topic.key.encode(record.key);
  const { partition = key === null ? 0 : partitionFor(key, partitions), timestamp, headers = {} } = record;
  if (!(Number.isInteger(partition) && partition >= 0 && partition < partitions)) {
    const fix = `Give it more with partitions: { '${topic.name}': ${partition + 1} }.`;
    throw new TailraceError('INVALID_USAGE', `The topic ${topic.name} has no partition ${partition}. ${fix}`);
  }
  return {
    topic: topic.name,
    partition,
    timestamp,
    key: bytesOf(key),
    value: record.value === null ? null : bytesOf(encodeValue(topic.value, record.value)),
    headers: Object.entries(headers).map(([name, value]) => [name, Buffer.from(value)]),
  };
}

export function decodeRecord<K, V>(topic: Topic<K, V>, record: RawRecord): OutputRecord<K, V> {
  const { key, value, timestamp, headers, partition } = record;
  return {
    key: (key && topic.key.decode(Buffer.from(key))) as K,
    value: (value && topic.value.decode(Buffer.from(value))) as V,
    timestamp,
    headers: Object.fromEntries(headers.map(([name, bytes]) => [name, bytes && Buffer.from(bytes).toString()])),
    partition,
  };
}
