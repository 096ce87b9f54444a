import { filter, map, type Observable } from 'rxjs';
import { fromSource, nullable, type Source, text, to, topic, withHeaders } from '../../index.ts';
import type { Outgoing } from './format/events.ts';
import { checkOptions, DEFAULT_NAME, type PostgresOptions, slotName } from './options.ts';
import type { Position } from './position.ts';
import { markerTopic, tableTopic } from './topics.ts';

/**
 * Copies tables and then follows their changes, exactly once, into the topics that Debezium would write:
 * `<prefix>.<schema>.<table>` and `<prefix>.transaction`. Return its streams from the topology, which may also read
 * those topics.
 *
 * @example
 * defineTopology({ name: 'shop-cdc' }, () =>
 *   capturePostgres({ connection: 'postgres://cdc@db/shop', tables: ['public.users'], prefix: 'shop' }),
 * );
 */
export function capturePostgres(options: PostgresOptions): Observable<never>[] {
  checkOptions(options);
  const { name = DEFAULT_NAME, prefix, partitions } = options;
  // The driver is loaded only by the instance that reads.
  const source: Source<Outgoing, Position> = {
    name,
    open: async (position, context) => (await import('./reader.ts')).Reader.open(options, position, context),
    reset: {
      describe: (appId) => `the Postgres replication slot and publication ${slotName(options, appId)}`,
      run: async (appId) => (await import('./setup/reset.ts')).reset(options, appId),
    },
  };
  const records = fromSource(source);

  function route(table: string | null, destination: string, count: number | undefined): Observable<never> {
    // A tombstone has no value to take a key from. `to` asks for the key in the turn that has just set this.
    let key: string | null = null;
    return records.pipe(
      filter((record) => record.table === table),
      withHeaders(({ headers }) => headers ?? []),
      map((record) => {
        key = record.key;
        return record.value;
      }),
      to(topic(destination, { key: text, value: nullable(text), partitions: count }), { key: () => key }),
    );
  }
  const tables = [...new Set(options.tables)];
  return [
    ...tables.map((table) => route(table, tableTopic(prefix, table), partitions)),
    route(null, markerTopic(prefix), 1),
  ];
}
