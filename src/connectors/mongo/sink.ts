import type { OperatorFunction } from 'rxjs';
import { stringifyExact } from '../../codecs/exact-json.ts';
import { type Rejection, type Sink, toSink } from '../../index.ts';
import type { MongoOptions } from './options.ts';

/**
 * Keeps a MongoDB collection at the newest value for each id, in bulk writes. Neither a replay nor a zombie puts an older
 * document over a newer one. The stream that comes out holds the values that MongoDB can never take.
 *
 * @example
 * profiles.pipe(
 *   toMongo({ uri, database: 'shop', collection: 'profiles', id: ({ userId }) => userId, document: (profile) => profile }),
 *   to(topic('profiles.audit', { value: json() })),
 * );
 */
export function toMongo<V>(options: MongoOptions<V>): OperatorFunction<V, Rejection<V>> {
  const { name = 'mongo', codec, partitions } = options;
  const sink: Sink<V> = {
    name,
    flushIntervalMs: 0,
    // The driver is loaded only by an instance that writes.
    open: async (context) => (await import('./writer.ts')).openWriter(options, context),
  };
  function key(value: V): string {
    const id = options.id(value);
    return typeof id === 'object' ? stringifyExact(id) : String(id);
  }
  return toSink(sink, { value: codec, spread: partitions === undefined ? undefined : { partitions, key } });
}
