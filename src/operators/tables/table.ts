import type { Observable, OperatorFunction } from 'rxjs';
import { type Keyed, keyedSource, nullable, process, type SourceOptions, type Topic, typeOf } from '../../index.ts';
import { keepingWindows } from '../internals.ts';
import { putRow, type StoreOptions, stampedState } from '../support/stamped.ts';

/**
 * A table is the stream of its changes: a value replaces its key's row, and null deletes it. So any keyed stream, such
 * as an aggregation's results, can be used as one.
 *
 * @example
 * const users: Table<string, User> = table(usersTopic);
 */
export type Table<K, V> = Observable<Keyed<K, V | null>>;

export function withTombstones<K, V>(topic: Topic<K, V>): Topic<K, V | null> {
  return { ...topic, value: nullable(topic.value) };
}

/**
 * Reads a topic as a table, tombstones included. As for `keyedSource`, it must be partitioned by its keys.
 *
 * @example
 * const users = table(topic('users', { key: text, value: json<User>() }));
 */
export function table<K, V>(topic: Topic<K, V>, options: SourceOptions<V | null> = {}): Table<K, V> {
  return keyedSource(withTombstones(topic), options);
}

/**
 * Keeps each key's latest value in a store, where queries find it, and passes the changes on.
 *
 * @example
 * table(users).pipe(materialize({ name: 'users' }));
 */
export function materialize<K, V>(options: StoreOptions<NonNullable<V>>): OperatorFunction<Keyed<K, V>, Keyed<K, V>> {
  const operator: OperatorFunction<Keyed<K, V>, Keyed<K, V>> = process({
    name: options.name,
    state: { row: stampedState(options.codec, options) },
    emits: typeOf<V>(),
    onValue(value: V, { state, timestamp, emit }) {
      putRow(state.row, value as NonNullable<V> | null, timestamp);
      emit(value);
    },
  });
  return (changes) => keepingWindows(operator(changes));
}
