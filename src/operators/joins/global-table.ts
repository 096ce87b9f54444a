import { distinct, map, merge, type Observable } from 'rxjs';
import {
  type Broadcast,
  broadcast,
  type Codec,
  currentRecord,
  progressOf,
  type SourceOptions,
  source,
  type Topic,
  withTimestamp,
} from '../../index.ts';
import { type Binary, toBinary } from '../internals.ts';
import { framed } from '../support/framed.ts';
import { withTombstones } from '../tables/table.ts';

/** A change of a row, or word that one of the topic's partitions has been read to its end. */
export type GlobalEvent<V> =
  | { readonly key: Binary; readonly value: V | null }
  | { readonly partition: number; readonly partitions: number; readonly value: null };

/** Sends a topic's changes to every task of an operator, ahead of that operator's other input. */
export function broadcastTable<K, V>(
  topic: Topic<K, V>,
  name: string,
  codec: Codec<NonNullable<V>>,
  unreadable: SourceOptions<V>['unreadable'],
): Observable<Broadcast<GlobalEvent<V>>> {
  const currentKey = (): Binary => {
    const { key } = currentRecord();
    if (key === null) throw new Error('The record has no key.');
    return toBinary(topic.key.encode(topic.key.decode(key)));
  };
  // Reading the key while validating makes a record with a bad one unreadable.
  let key: Binary;
  const validate = (): undefined => {
    key = currentKey();
  };
  const changes = source(withTombstones(topic), { eager: true, unreadable, validate }).pipe(
    map((value): GlobalEvent<V> => ({ key, value })),
  );
  const ends = progressOf(topic).pipe(
    distinct((progress) => progress.key),
    map(({ value: { partition, partitions } }): GlobalEvent<V> => ({ partition, partitions, value: null })),
  );
  const eventCodec = framed<GlobalEvent<V>>(
    codec,
    ({ value: _, ...facts }) => JSON.stringify(facts),
    (head, value) => ({ ...JSON.parse(head), value }),
  );
  return merge(changes, ends).pipe(
    // Tasks read their oldest record first.
    withTimestamp(() => 1),
    broadcast(name, { value: eventCodec }),
  );
}
