import type { OperatorFunction } from 'rxjs';
import { type Rejection, type Sink, toSink } from '../../../index.ts';
import { checkConnection } from '../options.ts';
import { type PostgresSinkOptions, tableNameOf } from './options.ts';

/**
 * Keeps a table of `key` and jsonb `document` at the newest value for each key, exactly once. The values up to one that
 * is `last` appear together, however many they are. The stream that comes out holds the values that the table refuses.
 *
 * @example
 * carts.pipe(
 *   toPostgres({ connection: 'postgres://app@db/shop', table: 'carts', key: ({ id }) => id, document: (cart) => cart }),
 *   to(topic('carts.audit', { value: json() })),
 * );
 */
export function toPostgres<V>(options: PostgresSinkOptions<V>): OperatorFunction<V, Rejection<V>> {
  const { name = 'postgres-table', connection, codec } = options;
  checkConnection(connection);
  const table = tableNameOf(options.table);
  const sink: Sink<V> = {
    name,
    flushIntervalMs: 0,
    // The driver is loaded only by the instance that writes.
    open: async (context) => (await import('./writer.ts')).openWriter(table, options, context),
  };
  return toSink(sink, { value: codec });
}
