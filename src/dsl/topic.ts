import { textual } from '../codecs/basic.ts';
import type { Codec } from '../codecs/codec.ts';
import { stringifyExact } from '../codecs/exact-json.ts';
import { checkedName, checkedPartitions } from './names.ts';

/** The half of a codec that a source needs. */
export type Decoder<T> = Omit<Codec<T>, 'encode'>;

/**
 * A topic that can be read.
 *
 * @example
 * const lengths: InputTopic<unknown, number> = topic('blobs', { value: { decode: (bytes) => bytes.length } });
 */
export interface InputTopic<K, V> {
  readonly name: string;
  readonly key: Codec<K>;
  readonly value: Decoder<V>;
}

/**
 * A topic that can be read and written.
 *
 * @example
 * const totals: Topic<string, number> = topic('totals', { key: text, value: integer });
 */
export interface Topic<K, V> extends InputTopic<K, V> {
  readonly value: Codec<V>;
  readonly partitions?: number;
}

export interface TopicOptions<K, Value> {
  /** By default a string is written as text and any other key as JSON, and keys are read as text. */
  readonly key?: Codec<K>;
  /** A topic that is only read needs no `encode`. */
  readonly value: Value;
  /** For an output topic that has to be created. By default it gets as many as the widest input has. */
  readonly partitions?: number;
}

const ANY_KEY = textual<unknown>(
  (key) => (typeof key === 'string' ? key : stringifyExact(key)),
  (text) => text,
);

/**
 * Names a Kafka topic and its codecs, from which its records' types flow.
 *
 * @example
 * const totals = topic('totals', { key: text, value: integer });
 */
export function topic<V, K = unknown>(name: string, options: TopicOptions<K, Codec<V>>): Topic<K, V>;
export function topic<V, K = unknown>(name: string, options: TopicOptions<K, Decoder<V>>): InputTopic<K, V>;
export function topic<V, K>(
  name: string,
  options: TopicOptions<K, Decoder<V>>,
): InputTopic<K, V> & { partitions?: number } {
  const { key = ANY_KEY as Codec<K>, value, partitions } = options;
  return {
    name: checkedName(name, 'a topic'),
    key: key.forTopic?.(name, 'key') ?? key,
    value: value.forTopic?.(name, 'value') ?? value,
    partitions: checkedPartitions(partitions, name),
  };
}
