import { MongoClient } from 'mongodb';
import { afterAll, beforeAll, expect, inject, it, onTestFinished } from 'vitest';
import { type Connect, startConnect } from '../../../scripts/servers/connect.ts';
import { startMongoDb } from '../../../scripts/servers/mongodb.ts';
import { type Postgres, startPostgres } from '../../../scripts/servers/postgres.ts';
import { uniqueName } from '../support/load.ts';
import { readTopic, waitForRecords } from '../support/read.ts';
import { execTailrace, startInstance } from '../support/tailrace.ts';
import { sqlFile } from './support.ts';

const brokers = inject('brokers');
const patience = { timeoutMs: 120_000 };
const flags = ['--session-timeout', '4000'];
let postgres: Postgres;
let connect: Connect;
beforeAll(async () => {
  [postgres, connect] = await Promise.all([startPostgres(), startConnect(brokers)]);
});
afterAll(() => Promise.all([connect.remove(), postgres.remove()]));

const inPublic = (...tables: string[]) => tables.map((table) => `public.${table}`);

it('writes every type and every kind of change as Debezium does, under Deno', async () => {
  const db = await postgres.createDatabase('kinds');
  await db.sql(sqlFile('every-type.sql'));
  const [ours, theirs] = [uniqueName('ours'), uniqueName('theirs')];
  const tables = inPublic('kinds', 'required', 'toasted', 'whole', 'keyless');
  const settings = { url: db.url, tables: tables.join(), prefix: ours, partitions: '3' };
  const instance = await startInstance('postgres', { brokers, appId: ours, settings, runtime: 'deno' });
  await connect.capture(db, { prefix: theirs, tables, config: { 'skipped.operations': 'none' } });
  await instance.ready(patience);
  await db.sql(sqlFile('every-change.sql'));

  /** Everything but the name of the connector, the time of writing, and where a snapshot stood. */
  async function recordsOf(prefix: string, suffix: string) {
    const records = await readTopic(brokers, `${prefix}.${suffix}`);
    const texts = records.map(({ partition, key, value, headers }) => {
      const event = `${value}`
        .replace(prefix, '')
        .replace(/,"ts_ms":\d+,"ts_us":\d+,"ts_ns":\d+}$/, '')
        .replace(/"source":.*"op":"r"/, 'read')
        // Debezium lists a transaction's tables in the order of a hash table.
        .replace(/(?<="data_collections":\[{).*(?=}])/, (list) => list.split('},{').sort().join());
      return `${key && partition} ${key} ${/__debezium\.(old|new)key=.*?}/.exec(headers)?.[0]} ${event}`;
    });
    return texts.sort();
  }
  const truncated = (records) => records.some(({ value }) => `${value}`.includes('"op":"t"'));
  for (const prefix of [ours, theirs]) {
    await waitForRecords(brokers, `${prefix}.public.whole`, truncated, patience);
    await waitForRecords(brokers, `${prefix}.transaction`, 26, patience);
  }
  for (const suffix of [...tables, 'transaction']) {
    expect.soft(await recordsOf(ours, suffix)).toEqual(await recordsOf(theirs, suffix));
  }
  expect((await instance.stop()).code).toBe(0);
});

it('gives `transactions` what Debezium does, through kill -9 and a restart of Postgres', {
  timeout: 300_000,
}, async () => {
  const db = await postgres.createDatabase('sales', 'orders');
  await db.steps(40);
  const [ours, theirs] = [uniqueName('ours'), uniqueName('theirs')];
  const tables = inPublic('orders', 'order_details', 'order_line_items');
  const settings = { tables: tables.join(), prefix: ours, partitions: '3' };
  const start = (runtime: 'node' | 'deno') =>
    startInstance('postgres', { brokers, appId: ours, settings, flags, env: db.env, runtime });
  const first = await start('node');
  await connect.capture(db, { prefix: theirs, tables, config: { 'retriable.restart.connector.wait.ms': '1000' } });
  await first.ready(patience);

  const markers = async () => (await readTopic(brokers, `${ours}.transaction`)).length;
  /** Runs the workload until the source has shown, after `fault`, that it keeps up. */
  async function underLoad(fault: () => Promise<unknown>) {
    const ending = new AbortController();
    onTestFinished(() => ending.abort());
    const workload = db.steps(100_000, { rate: 30, signal: ending.signal });
    const ended = workload.catch((error) => ending.signal.aborted || Promise.reject(error));
    await waitForRecords(brokers, `${ours}.transaction`, (await markers()) + 20, patience);
    await fault();
    await waitForRecords(brokers, `${ours}.transaction`, (await markers()) + 20, patience);
    ending.abort();
    await ended;
  }
  const second = await start('deno');
  await second.waitForOutput(/Joined the group/, patience);
  await underLoad(() => first.kill());
  // As after a crash, the slots go back to where they were last saved.
  postgres.signal('SIGQUIT');
  await postgres.restart();
  await underLoad(async () => {
    await second.kill();
    await start('node');
  });
  await db.sql(
    "BEGIN; LOCK orders; UPDATE orders SET order_status = 'LAST' WHERE order_id = (SELECT max(order_id) FROM orders); COMMIT",
  );

  async function transactionsOf(prefix: string) {
    const output = `${prefix}.whole`;
    const topics = tables.map((table) => `${prefix}.${table}`).join();
    const settings = { format: 'debezium-postgres', topics, markers: `${prefix}.transaction`, output };
    const assembler = await startInstance('transactions', { brokers, appId: output, settings });
    const isWhole = (records) => `${records.at(-1)?.value}`.includes('"LAST"');
    const values = (await waitForRecords(brokers, output, isWhole, patience)).map(({ value }) => `${value}`);
    await assembler.stop();
    expect(await readTopic(brokers, `${output}.audit`)).toEqual([]);
    // A snapshot's rows have no order, and are grouped as they come.
    const isSnapshot = (value: string) => JSON.parse(value).id === null;
    const rows = values
      .filter(isSnapshot)
      .flatMap((value) => JSON.parse(value).changes.map((row) => JSON.stringify(row)));
    return { rows: rows.sort(), transactions: values.filter((value) => !isSnapshot(value)) };
  }
  const [found, expected] = await Promise.all([ours, theirs].map(transactionsOf));
  expect(found).toEqual(expected);
  expect(Math.min(found.rows.length, found.transactions.length)).toBeGreaterThan(20);

  // The assembler would hide a repeat.
  const topics = await Promise.all(tables.map((table) => readTopic(brokers, `${ours}.${table}`)));
  const events = topics.flat().filter(({ value }) => value);
  const changes = found.transactions.flatMap((value) => JSON.parse(value).changes);
  expect([events.length, await markers()]).toEqual([found.rows.length + changes.length, 2 * found.transactions.length]);
});

it('takes users and orders from Postgres to MongoDB in one command, and `reset` drops the slot', async () => {
  const mongo = await startMongoDb();
  const client = new MongoClient(mongo.uri);
  onTestFinished(() => client.close().finally(() => mongo.remove()));
  const db = await postgres.createDatabase('shop', 'shop');
  await db.steps(40);
  const appId = uniqueName('shop');
  const settings = {
    users: `${appId}.public.users`,
    orders: `${appId}.public.orders`,
    output: appId,
    deletes: 'apply',
  };
  const env = { ...db.env, MONGODB_URI: mongo.uri };
  const instance = await startInstance('users-orders', { brokers, appId, settings, env });
  await instance.ready(patience);
  expect(await db.sql("SELECT active FROM pg_replication_slots WHERE database = 'shop'")).toBe('t');
  await db.steps(100);

  const expected = await db.rows(`SELECT id, city, array(SELECT ARRAY[o.id, quantity] FROM orders o
    WHERE user_id = u.id ORDER BY o.id) AS orders FROM users u ORDER BY id`);
  const documents = async () =>
    (await client.db('shop').collection('users').find().sort({ _id: 1 }).toArray()).map(({ id, city, orders }) => ({
      id,
      city,
      orders: orders.map((order) => [order.id, order.quantity]),
    }));
  await expect.poll(documents, { timeout: 60_000, interval: 500 }).toEqual(expected);
  const metrics = async () => (await fetch(`${instance.url}/metrics`)).text();
  await expect.poll(metrics, { timeout: 60_000, interval: 500 }).toMatch(/^tailrace_postgres_slot_lag_bytes\{slot=/m);
  expect((await instance.stop()).code).toBe(0);

  const place = ['--brokers', brokers.join(), '--app-id', appId, '--state-dir', instance.stateDir];
  expect(await execTailrace(['reset', 'users-orders', ...place, '--yes'], { env })).toMatchObject({ code: 0 });
  expect(await db.sql("SELECT slot_name FROM pg_replication_slots WHERE database = 'shop'")).toBe('');
});
