import { beforeAll, describe, expect, inject, it } from 'vitest';
import { type Apicurio, startApicurio } from '../../scripts/servers/apicurio.ts';
import { startConnect } from '../../scripts/servers/connect.ts';
import { type Database, startPostgres } from '../../scripts/servers/postgres.ts';
import { schemaRegistry } from '../../src/avro/index.ts';
import { whenReady } from '../avro/support.ts';
import { uniqueName } from './support/load.ts';
import { readTopic, waitForRecords } from './support/read.ts';
import { startInstance } from './support/tailrace.ts';

const TABLES = ['public.orders', 'public.order_details', 'public.order_line_items'];

const GLOBAL_IDS = Object.fromEntries(
  ['key', 'value'].flatMap((part) => [
    [`${part}.converter.apicurio.registry.as-confluent`, 'false'],
    [`${part}.converter.apicurio.registry.use-id`, 'globalId'],
  ]),
);

// This release of the converter cannot write Apicurio's header form.
const FRAMINGS = [
  { name: 'four-byte ids', runtime: 'node', config: {}, looks: ({ value }) => value.readUInt32BE(1) > 0 },
  { name: 'eight-byte ids', runtime: 'deno', config: GLOBAL_IDS, looks: ({ value }) => value.readUInt32BE(1) === 0 },
].map((framing) => ({ ...framing, prefix: uniqueName('sales') }));

/** Each transaction's changes in commit order, as Postgres itself decodes them. */
async function commits(database: Database) {
  const rows = await database.rows(`SELECT xid::text, data FROM pg_logical_slot_peek_changes('truth', NULL, NULL)`);
  const changes = new Map<string, string[]>();
  for (const { xid, data } of rows) {
    const [, table, op] = /^table (\S+): (\w+):/.exec(data) ?? [];
    if (table) changes.set(xid, [...(changes.get(xid) ?? []), `${op.toLowerCase()} ${table}`]);
  }
  return [...changes];
}

describe('Debezium with the Avro converter and Apicurio, through ALTER TABLE', () => {
  const brokers = inject('brokers');
  let apicurio: Apicurio;
  let database: Database;

  beforeAll(async () => {
    const [postgres, connect, registry] = await Promise.all([startPostgres(), startConnect(brokers), startApicurio()]);
    apicurio = registry;
    // One schema under two subjects sets global ids apart from content ids, so that a mix-up shows.
    const client = schemaRegistry(apicurio.url);
    for (const subject of ['one', 'two'])
      await whenReady(() => client.register(subject, { type: 'array', items: 'int' }));

    database = await postgres.createDatabase('sales', 'orders');
    await database.steps(20);
    for (const { prefix, config } of FRAMINGS)
      await connect.capture(database, { prefix, apicurio: apicurio.nativeUrl, config });
    await database.sql(`SELECT pg_create_logical_replication_slot('truth', 'test_decoding')`);
    await database.steps(40);
    await database.sql(`ALTER TABLE orders ADD COLUMN points bigint, ADD COLUMN rebate numeric(30, 10)`);
    await database.steps(40);
    await database.sql(`
      BEGIN;
      SELECT place_order();
      ALTER TABLE orders DROP COLUMN order_date;
      UPDATE orders SET points = 9007199254740993 + order_id, rebate = -12345678901234567890.0123456789;
      COMMIT`);
    await database.steps(40);
    return () => Promise.all([connect.remove(), apicurio.remove(), postgres.remove()]);
  });

  it.each(FRAMINGS)('gives what Postgres committed, from $name on $runtime', async ({ prefix, runtime, looks }) => {
    const expected = await commits(database);
    const output = `${prefix}.whole`;
    await waitForRecords(brokers, `${prefix}.transaction`, 1);
    const app = await startInstance('transactions', {
      brokers,
      runtime,
      appId: uniqueName('avro'),
      settings: {
        format: 'debezium-postgres',
        topics: TABLES.map((table) => `${prefix}.${table}`).join(),
        markers: `${prefix}.transaction`,
        registry: apicurio.url,
        output,
      },
    });
    const [lastXid] = expected.at(-1);
    await waitForRecords(brokers, output, (records) => records.some(({ key }) => `${key}` === lastXid));
    expect((await app.stop()).code).toBe(0);

    expect((await readTopic(brokers, `${prefix}.transaction`)).every(looks)).toBe(true);
    expect(await readTopic(brokers, `${output}.audit`)).toEqual([]);
    // Integers beyond a double are quoted first, and Postgres reads them back from text.
    const written = (await readTopic(brokers, output)).map(({ value }) =>
      JSON.parse(`${value}`.replace(/":(\d{16,})/g, '":"$1"')),
    );
    const whole = written.filter(({ id }) => id !== null);
    expect(whole.map(({ id, changes }) => [id, changes.map(({ op, table }) => `${op} ${table}`)])).toEqual(expected);

    for (const table of TABLES) {
      const rows = new Map();
      for (const change of written.flatMap(({ changes }) => changes).filter((change) => change.table === table)) {
        if (change.after) rows.set(JSON.stringify(change.key), change.after);
        else rows.delete(JSON.stringify(change.key));
      }
      const ours = `json_populate_recordset(NULL::${table}, $rows$${JSON.stringify([...rows.values()])}$rows$)`;
      const asText = (from: string) => database.sql(`SELECT each::text FROM ${from} each ORDER BY 1`);
      expect(rows.size).toBeGreaterThan(0);
      expect(await asText(ours)).toBe(await asText(table));
    }
  });
});
