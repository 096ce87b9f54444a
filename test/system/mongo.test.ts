import { join } from 'node:path';
import { Decimal128, MongoClient } from 'mongodb';
import { afterAll, beforeAll, describe, expect, inject, it, onTestFinished } from 'vitest';
import { startConnect } from '../../scripts/servers/connect.ts';
import { type MongoDb, startMongoDb } from '../../scripts/servers/mongodb.ts';
import { startPostgres } from '../../scripts/servers/postgres.ts';
import { ROOT } from '../../scripts/support/paths.ts';
import { openWriter } from '../../src/connectors/mongo/writer.ts';
import { silentLogger } from '../../src/logger.ts';
import { truthOf } from '../support/truth.ts';
import { joined } from '../topology/shop-truth.ts';
import { uniqueName } from './support/load.ts';
import { readTopic } from './support/read.ts';
import { execTailrace, startInstance } from './support/tailrace.ts';

let mongo: MongoDb;
let client: MongoClient;
beforeAll(async () => {
  mongo = await startMongoDb();
  client = new MongoClient(mongo.uri);
});
afterAll(async () => {
  await client.close();
  await mongo.remove();
});

function documentsOf(database: string) {
  return client
    .db(database)
    .collection('users')
    .find({}, { projection: { _tailrace: 0 }, sort: { _id: 1 } })
    .toArray();
}

function asDocuments(tables: Parameters<typeof joined>[0]) {
  return joined(tables).map((user) => ({
    _id: user.id,
    ...user,
    orders: user.orders.map((order) => ({ ...order, price: order.price && Decimal128.fromString(order.price) })),
  }));
}

describe('the sink', () => {
  async function open(
    database: string,
    { topicId = 'first', ...options }: { topicId?: string; takeOver?: boolean; uri?: string } = {},
  ) {
    const rejected: [number, string][] = [];
    const context = { topicId, logger: silentLogger, reject: ({ offset }, detail) => rejected.push([offset, detail]) };
    const writer = await openWriter(
      { uri: mongo.uri, database, collection: 'users', id: ([id]) => id, document: ([, fields]) => fields, ...options },
      context,
    );
    onTestFinished(writer.close);
    /** Each record is its offset, id and fields. */
    const write = (...records) => writer.write(records.map(([offset, ...value]) => ({ offset, value })));
    return { write, rejected };
  }

  it('lets no zombie put an older document over a newer one, or bring a deleted one back', async () => {
    const database = uniqueName('zombie');
    const [zombie, successor] = [await open(database), await open(database)];
    await successor.write(
      [1, 'a', { v: 1 }],
      [2, 'b', { v: 1 }],
      [3, 'c', { v: 1 }],
      [4, 'c', null],
      [5, 2n ** 60n, { v: 1 }],
    );
    await successor.write([6, 'a', { v: '$literal text' }], [7, 'b', null], [8, 'c', { v: 2 }], [9, 2n ** 60n, null]);
    await zombie.write([1, 'a', { v: 1 }], [2, 'b', { v: 1 }], [4, 'c', null], [5, 2n ** 60n, { v: 1 }]);
    expect(await documentsOf(database)).toEqual([
      { _id: 'a', v: '$literal text' },
      { _id: 'c', v: 2 },
    ]);
    expect([...zombie.rejected, ...successor.rejected]).toEqual([]);
  });

  it('rejects what MongoDB can never take, and writes the rest', async () => {
    const database = uniqueName('rejects');
    await client.db(database).collection('users').createIndex({ email: 1 }, { unique: true });
    const { write, rejected } = await open(database);
    await write(
      [1, 1, { email: 'a' }],
      [2, 2, { email: 'x'.repeat(17 << 20) }],
      [3, 3, { $set: 1 }],
      [4, 4, { n: 2n ** 64n }],
    );
    await write([5, 5, { email: 'a' }], [6, 6, { email: 'b' }]);
    await write([7, 7, { email: 'a' }], [8, 1, { email: 'c' }]);
    expect(await documentsOf(database)).toEqual([
      { _id: 1, email: 'c' },
      { _id: 6, email: 'b' },
      { _id: 7, email: 'a' },
    ]);
    expect(rejected).toEqual([
      [2, expect.stringContaining('16 MiB')],
      [3, expect.stringContaining('$set')],
      [4, expect.stringContaining('64 bits')],
      [5, expect.stringContaining('duplicate key')],
    ]);
  });

  it('does not compare the offsets of two topics', async () => {
    const database = uniqueName('topics');
    const first = await open(database);
    await first.write([100, 1, { v: 'first' }]);
    await expect(open(database, { topicId: 'second' })).rejects.toMatchObject({
      code: 'TABLE_MISMATCH',
      message: expect.stringContaining('take-over'),
    });
    await (await open(database, { topicId: 'second', takeOver: true })).write([0, 1, { v: 'second' }]);
    await first.write([101, 1, { v: 'first again' }]);
    expect(await documentsOf(database)).toEqual([{ _id: 1, v: 'second' }]);
    await expect(open(database)).rejects.toThrow('taken over');

    await client.db(database).dropCollection('users');
    await (await open(database, { topicId: 'third' })).write([0, 1, { v: 'third' }]);
    expect(await documentsOf(database)).toEqual([{ _id: 1, v: 'third' }]);
  });

  it('stops on a wrong password or URI, and shows neither', async () => {
    for (const [uri, code] of [
      [mongo.uri.replace('//', '//nobody:hunter2@'), 'ACCESS_DENIED'],
      ['mongo://nobody:hunter2@127.0.0.1', 'INVALID_SETTING'],
    ]) {
      const error = await open('db', { uri }).catch((failure) => failure);
      expect([error.code, error.cause, error.stack.includes('hunter2')]).toEqual([code, undefined, false]);
    }
  });
});

it.each(['node', 'deno'] as const)('a replay of shop-json under %s leaves the SQL join in MongoDB', async (runtime) => {
  const database = uniqueName('replay');
  const capture = join(ROOT, 'test/captures/shop-json/capture.jsonl.gz');
  const args = [
    'replay',
    'users-orders',
    capture,
    '--shuffle',
    '5',
    '--set',
    'deletes=apply',
    '--set',
    `database=${database}`,
  ];
  expect(await execTailrace(args, { runtime, env: { MONGODB_URI: mongo.uri } })).toMatchObject({ code: 0 });
  expect(await documentsOf(database)).toEqual(asDocuments(truthOf('shop-json').tables));
});

it('the collection equals the SQL join, though tailrace and Kafka Connect are killed and MongoDB restarts', {
  timeout: 300_000,
}, async () => {
  const brokers = inject('brokers');
  const prefix = uniqueName('shop').replaceAll('-', '_');
  const [postgres, connect] = await Promise.all([startPostgres(), startConnect(brokers)]);
  onTestFinished(() => Promise.all([connect.remove(), postgres.remove()]));
  const shop = await postgres.createDatabase('shop', 'shop');
  await shop.steps(40);
  await connect.capture(shop, { prefix });

  const output = `${prefix}.documents`;
  const settings = {
    users: `${prefix}.public.users`,
    orders: `${prefix}.public.orders`,
    output,
    deletes: 'apply',
    database: prefix,
  };
  const start = () =>
    startInstance('users-orders', {
      brokers,
      appId: prefix,
      settings,
      flags: ['--session-timeout', '4000'],
      env: { MONGODB_URI: mongo.uri, CHECKPOINT_INTERVAL: '500' },
    });
  let instance = await start();

  const ending = new AbortController();
  onTestFinished(() => ending.abort());
  const workload = shop
    .steps(100_000, { rate: 30, signal: ending.signal })
    .catch((error) => ending.signal.aborted || Promise.reject(error));
  const patience = { timeoutMs: 90_000 };
  const moreUsers = async () => {
    const lastId = async () => Number((await documentsOf(prefix)).at(-1)?._id ?? 0);
    const before = Math.max(await lastId(), Number((await shop.rows('SELECT max(id) AS id FROM users'))[0].id));
    await instance.waitFor('a new user in MongoDB', async () => (await lastId()) > before, patience);
  };

  await moreUsers();
  await Promise.all([instance.kill(), connect.kill()]);
  instance = await start();
  await connect.start();
  await moreUsers();

  await mongo.kill();
  await instance.waitForOutput(/The connector failed/, patience);
  const metrics = await (await fetch(`${instance.url}/metrics`)).text();
  expect(metrics).toMatch(/^tailrace_connector_up\{connector="mongo"\} 0$/m);
  expect(metrics).toMatch(/^tailrace_connector_failures_total\{connector="mongo"\} [1-9]/m);
  await mongo.start();
  await moreUsers();
  ending.abort();
  await workload;

  // The workload's last transactions may outlast pgbench, and this one waits for them.
  await shop.sql('BEGIN; LOCK users, orders; COMMIT');
  const asText = async (table: string) =>
    (
      await shop.rows(
        `SELECT (SELECT json_object_agg(key, value) FROM json_each_text(to_json(t))) AS row FROM ${table} t`,
      )
    ).map(({ row }) => row);
  const expected = asDocuments({ users: await asText('users'), orders: await asText('orders') });
  await expect.poll(() => documentsOf(prefix), { timeout: 60_000, interval: 500 }).toEqual(expected);
  expect(await readTopic(brokers, `${output}.audit`)).toEqual([]);
  expect((await instance.stop()).code).toBe(0);
});
