import type { OperatorFunction } from 'rxjs';
import { type Rejection, type Sink, toSink } from '../../index.ts';
import { endpointOf } from './endpoint.ts';
import type { SearchOptions } from './options.ts';
import { openWriter } from './writer.ts';

/**
 * Keeps an Elasticsearch or OpenSearch index at the newest value for each id, through the bulk API. Neither a replay nor a
 * zombie puts an older document over a newer one. The stream that comes out holds the values that the index can never take.
 *
 * @example
 * products.pipe(
 *   toSearch({ url: 'http://localhost:9200', index: 'products', id: ({ sku }) => sku, document: (product) => product }),
 *   to(topic('products.audit', { value: json() })),
 * );
 */
export function toSearch<V>(options: SearchOptions<V>): OperatorFunction<V, Rejection<V>> {
  const { name = 'search', codec, partitions } = options;
  const endpoint = endpointOf(options);
  const sink: Sink<V> = { name, flushIntervalMs: 0, open: (context) => openWriter(endpoint, options, context) };
  const key = (value: V): string => String(options.id(value));
  return toSink(sink, { value: codec, spread: partitions === undefined ? undefined : { partitions, key } });
}
