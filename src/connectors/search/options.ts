import type { Codec } from '../../index.ts';

/**
 * Where and how `toSearch` writes.
 *
 * @example
 * const options: SearchOptions<Product> = { url, index: 'products', id: ({ sku }) => sku, document: (product) => product };
 */
export interface SearchOptions<V> {
  /** Names the topic that the sink sits behind. The default is `search`. */
  readonly name?: string;
  /** Of Elasticsearch or OpenSearch. A user and password in it are sent as basic authentication. */
  readonly url: string;
  /** An API key, in its encoded form. */
  readonly apiKey?: string;
  /** It is created if it is missing. */
  readonly index: string;
  /** The document's `_id`, of 1 to 512 bytes. */
  id(value: V): string;
  /** The whole document or its JSON, or null to delete it. A value for which this throws is rejected. */
  document(value: V): object | string | null;
  /** For the topic that the sink sits behind. By default, one for any plain data. */
  readonly codec?: Codec<V>;
  /** How many writers share the work. The default is one. */
  readonly partitions?: number;
  /** Writes over documents that came from another application, or from this one before a reset, rather than stop. */
  readonly takeOver?: boolean;
}
