import { textual } from '../codecs/basic.ts';
import type { Codec } from '../codecs/codec.ts';
import { stringifyExact } from '../codecs/exact-json.ts';
import { checkedName, checkedPartitions } from './names.ts';

export interface Topic<K, V> {
  readonly name: string;
  readonly key: Codec<K>;
  readonly value: Codec<V>;
  readonly partitions?: number;
}

export interface TopicOptions<K, V> {
  /** By default a string is written as text and any other key as JSON, and keys are read as text. */
  readonly key?: Codec<K>;
  readonly value: Codec<V>;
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
export function topic<V, K = unknown>(name: string, options: TopicOptions<K, V>): Topic<K, V> {
  const { key = ANY_KEY as Codec<K>, value, partitions } = options;
  return {
    name: checkedName(name, 'a topic'),
    key: key.forTopic?.(name, 'key') ?? key,
    value: value.forTopic?.(name, 'value') ?? value,
    partitions: checkedPartitions(partitions, name),
  };
}
