import type { OperatorFunction } from 'rxjs';
import { type Rejection, type Sink, toSink } from '../../index.ts';

export type DocumentId = string | number | bigint;

/**
 * Makes the BSON values that plain data has no form for.
 *
 * @example
 * document: (order, bson) => ({ ...order, price: bson.decimal(order.price) })
 */
export interface BsonValues {
  /** A Decimal128. It throws rather than round. */
  decimal(text: string): unknown;
}

/**
 * Where and how `toMongo` writes.
 *
 * @example
 * const options: MongoOptions<User> = { uri, database: 'shop', collection: 'users', id: ({ id }) => id, document };
 */
export interface MongoOptions<V> {
  /** Names the topic that the sink sits behind. The default is `mongo`. */
  readonly name?: string;
  readonly uri: string;
  readonly database: string;
  readonly collection: string;
  /** The document's `_id`. */
  id(value: V): DocumentId;
  /** The whole document, or null to delete it. A value for which this throws is rejected. */
  document(value: V, bson: BsonValues): object | null;
  /** How many writers share the work. The default is one. */
  readonly partitions?: number;
  /** Writes over documents that came from another application, or from this one before a reset, rather than stop. */
  readonly takeOver?: boolean;
}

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
  const { name = 'mongo', partitions } = options;
  const sink: Sink<V> = {
    name,
    flushIntervalMs: 0,
    // The driver is loaded only by an instance that writes.
    open: async (context) => (await import('./writer.ts')).openWriter(options, context),
  };
  return toSink(sink, {
    spread: partitions === undefined ? undefined : { partitions, key: (value) => String(options.id(value)) },
  });
}
