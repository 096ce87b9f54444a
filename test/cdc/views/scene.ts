import { map } from 'rxjs';
import { PLACEHOLDER } from '../../../src/cdc/dialects/debezium/unavailable.ts';
import { assembleDocuments, type DocumentOptions } from '../../../src/cdc/index.ts';
import { stringifyExact } from '../../../src/codecs/exact-json.ts';
import { defineTopology, text, to, topic } from '../../../src/index.ts';
import { partitionFor } from '../../../src/kafka/partitioner.ts';
import { planReset } from '../../../src/operations/reset.ts';
import { layOutFor } from '../../../src/runtime/application.ts';
import { StoreReader } from '../../../src/testing/stores.ts';
import { runEmbedded } from '../../support/embedded.ts';
import { endMarker, envelope } from '../dialects/records.ts';

export const TOASTED = PLACEHOLDER;
const PARTITIONS = 2;

/** A change as Debezium reports it. The key is the row's `id` unless it is given, and a row may be JSON text. */
export interface Event {
  table: string;
  op: 'c' | 'u' | 'd' | 't' | 'r';
  key?: object | null;
  before?: object | null;
  after?: object | string | null;
}

export const insert = (table, after, key?): Event => ({ table, op: 'c', after, key });
export const update = (table, after, key?): Event => ({ table, op: 'u', after, key });
export const remove = (table, before, key?): Event => ({ table, op: 'd', before, key });
export const read = (table, after, key?): Event => ({ table, op: 'r', after, key });
export const truncate = (table): Event => ({ table, op: 't', key: null });

function recordOf({ table, op, key, before = null, after = null }: Event, transaction, source) {
  const id = key === undefined ? { id: ((after ?? before) as { id: unknown }).id } : key;
  const bytes = id && Buffer.from(stringifyExact(id));
  const isText = typeof after === 'string';
  const json = stringifyExact(
    envelope({ op, before, after: isText ? '$after' : after, transaction }, { table, ...source }),
  );
  return {
    topic: `db.public.${table}`,
    partition: bytes ? partitionFor(bytes, PARTITIONS) : 0,
    key: bytes,
    value: Buffer.from(isText ? json.replace('"$after"', () => after) : json),
    headers: [],
  };
}

function topologyOf(view, tables: readonly string[], options: Partial<DocumentOptions>) {
  const topics = tables.map((table) => `db.public.${table}`);
  const input = { format: 'debezium-postgres', topics, markers: 'db.transaction', audit: 'audit' } as const;
  return defineTopology({ name: 'views' }, () => [
    assembleDocuments(view, { ...input, versions: 'all', ...options }).pipe(
      map(({ key, value, json, transaction, last }) => stringifyExact({ key, value, json, transaction, last })),
      to(topic('out', { value: text, partitions: 1 })),
    ),
  ]);
}

/** A view over the topics of some tables of the schema `public`, on the real runtime. */
export function scene(view, tables: readonly string[], options: Partial<DocumentOptions> = {}, runtime = {}) {
  const logged: string[] = [];
  const log = (_, message: string) => void logged.push(message);
  const logger = { debug() {}, info() {}, warn: log, error: log, child: () => logger };
  const topics = Object.fromEntries([
    ...tables.map((table) => [`db.public.${table}`, PARTITIONS]),
    ['db.transaction', 1],
  ]);
  const app = runEmbedded(topologyOf(view, tables, options), topics, { logger, ...runtime });
  let [xid, lsn, seen] = [0, 1000, 0];

  /** The records of the next transaction, with its marker last. Ids count from 1. */
  function transaction(events: readonly Event[]) {
    const counts: Record<string, number> = {};
    xid++;
    const changes = events.map((event, i) => {
      counts[`public.${event.table}`] = (counts[`public.${event.table}`] ?? 0) + 1;
      return recordOf(event, { id: `${xid}:${++lsn}`, total_order: i + 1 }, { lsn });
    });
    const value = Buffer.from(JSON.stringify(endMarker(`${xid}:${++lsn}`, counts)));
    return [...changes, { topic: 'db.transaction', partition: 0, key: null, value, headers: [] }];
  }

  /** What has been written since the last call. */
  function written() {
    const fresh = app.values('out').slice(seen);
    seen += fresh.length;
    return fresh.map((value) => JSON.parse(value));
  }

  /** Long enough for a snapshot to end, and for the view to look at its settings. */
  async function pause() {
    for (const step of [3000, 3000]) await app.advance(step);
    return written();
  }

  function putRows(rows: readonly Event[], ends = false) {
    const snapshot = (i: number) => (ends && i === rows.length - 1 ? 'last' : 'true');
    app.put(rows.map((row, i) => recordOf(row, null, { lsn, snapshot: snapshot(i) })));
  }

  return Object.assign(app, {
    logged,
    transaction,
    written,
    pause,
    putRows,
    audit: () => app.values('audit').map((value) => JSON.parse(value)),
    store: (name = 'documents') =>
      new StoreReader(
        app.instances.map(({ view }) => view),
        name,
      ),
    async commit(...events: Event[]) {
      app.put(transaction(events));
      await app.settle();
      return written();
    },
    snapshot(rows: readonly Event[]) {
      putRows(rows, true);
      return pause();
    },
    /** As `tailrace reset` does. */
    async reset() {
      await app.stop({ keepDisk: false });
      const driver = app.broker.connect();
      for (const deletion of await planReset(driver, { appId: 'views', stateLocation: '', hooks: [] }))
        await deletion.run();
      await driver.close();
    },
    /** Stops, and starts another version of the application on the same state. */
    async redeploy(next, nextOptions: Partial<DocumentOptions> = {}) {
      await app.stop().catch(() => {});
      Object.assign(app, { layout: layOutFor(topologyOf(next, tables, { ...options, ...nextOptions }), {}) });
      return pause();
    },
  });
}

export const valuesOf = (documents) => documents.map(({ value }) => value);
