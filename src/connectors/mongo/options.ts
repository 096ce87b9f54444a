import type { Codec, Json } from '../../index.ts';

export type DocumentId = string | number | bigint | boolean | { readonly [name: string]: Json };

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
  /** The document's `_id`. The order of an object's fields is part of it. */
  id(value: V): DocumentId;
  /** The whole document, or null to delete it. A value for which this throws is rejected. */
  document(value: V, bson: BsonValues): object | null;
  /** For the topic that the sink sits behind. By default, one for any plain data. */
  readonly codec?: Codec<V>;
  /** How many writers share the work. The default is one. */
  readonly partitions?: number;
  /** Writes over documents that came from another application, or from this one before a reset, rather than stop. */
  readonly takeOver?: boolean;
}
