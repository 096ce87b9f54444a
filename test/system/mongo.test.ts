import { join } from 'node:path';
import { BSON, Decimal128, MongoClient } from 'mongodb';
import { afterAll, beforeAll, describe, expect, inject, it, onTestFinished } from 'vitest';
import { startConnect } from '../../scripts/servers/connect.ts';
import { type MongoDb, startMongoDb } from '../../scripts/servers/mongodb.ts';
import { startPostgres } from '../../scripts/servers/postgres.ts';
import { ROOT } from '../../scripts/support/paths.ts';
import type { MongoOptions } from '../../src/connectors/mongo/index.ts';
import { openWriter } from '../../src/connectors/mongo/writer.ts';
import { mongoDocument, mongoId } from '../../topology/documents/bson.ts';
import { driveSink, ROWS } from '../support/sink.ts';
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
  function open(database: string, { topicId, ...options }: { topicId?: string } & Partial<MongoOptions<never>> = {}) {
    const all = { ...ROWS, uri: mongo.uri, database, collection: 'users', ...options };
    return driveSink((context) => openWriter(all, context), topicId);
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

  it('guards the documents that it meets while it expects new ones', async () => {
    const database = uniqueName('inserts');
    await (await open(database)).write([1, 'a', { v: 1 }], [8, 'b', { v: 8 }], [9, 'c', null]);
    const { write, rejected } = await open(database);
    await write([2, 'd', { v: 2 }]);
    await write([3, 'a', { v: 3 }], [4, 'b', { v: 4 }], [5, 'c', { v: 5 }], [6, 'e', { v: 6 }], [7, 'f', { _id: 'g' }]);
    expect((await documentsOf(database)).map(({ _id, v }) => `${_id}${v}`)).toEqual(['a3', 'b8', 'd2', 'e6']);
    expect(rejected).toEqual([[7, expect.stringContaining('_id')]]);
  });

  it('lets documents swap unique values, and keeps the last version of those that really clash', async () => {
    const database = uniqueName('swap');
    await client.db(database).collection('users').createIndex({ email: 1 }, { unique: true });
    const { write, rejected } = await open(database);
    await write(...[...'abcdef'].map((email, id) => [id, id, { email }]));
    await write(...[...'bcaff'].map((email, id) => [10 + id, id, { email }]));
    expect((await documentsOf(database)).map(({ email }) => email).join('')).toBe('bcadef');
    expect(rejected.map(([offset]) => offset)).toEqual([13, 14]);
  });

  it('guards composite ids too, and takes none for an operator', async () => {
    const database = uniqueName('composite');
    const { write, rejected } = await open(database);
    await write([2, { a: 1, b: 2n ** 60n }, null], [3, { a: '1', b: 2 }, { v: 1 }], [4, { a: 1, b: 2 }, { v: 2 }]);
    await write([1, { a: 1, b: 2n ** 60n }, { v: 0 }], [5, { $gt: {} }, null], [6, { feeds: true }, null]);
    expect(await documentsOf(database)).toEqual([
      { _id: { a: 1, b: 2 }, v: 2 },
      { _id: { a: '1', b: 2 }, v: 1 },
    ]);
    expect(rejected.map(([offset]) => offset)).toEqual([5, 6]);
  });

  it('stores any key, column name and number of `documents`', async () => {
    const database = uniqueName('documents');
    const { write, rejected } = await open(database, {
      id: ([key]) => mongoId(key),
      document: ([key, json], bson) => mongoDocument(key, json, bson),
    });
    const numbers = `{"int":1,"long":4294967296,"max":9223372036854775807,"wide":9223372036854775808,
      "widest":${'1'.repeat(35)},"double":0.30000000000000004,"fine":[0.12345678901234567890],"text":":12345678901234567890"}`;
    const names = '{"_id":1,"__id":2,"_tailrace":3,"$set":4,"a.b":{"_id":5,"$ref":6,"_bsontype":7},"__proto__":8}';
    await write(
      [1, { id: 2n ** 60n + 1n }, numbers],
      [2, { _id: 'text' }, '{"_id":"text"}'],
      [3, { $a: 10n ** 20n, 'b.c': true }, names],
      [4, { tags: ['x'] }, '{}'],
    );
    expect(rejected).toEqual([]);
    const found = client
      .db(database)
      .collection('users')
      .find({}, { promoteValues: false, sort: { _tailrace: 1 } });
    const [int, long] = ['Int', 'Long'].map((type) => (n: unknown) => ({ [`$number${type}`]: String(n) }));
    const stored = (await found.toArray()).map(({ _tailrace, ...rest }) =>
      BSON.EJSON.stringify(rest, { relaxed: false }),
    );
    expect(stored.map((text) => JSON.parse(text))).toEqual([
      {
        _id: long(2n ** 60n + 1n),
        int: int(1),
        long: long(2 ** 32),
        max: long(2n ** 63n - 1n),
        wide: { $numberDecimal: '9223372036854775808' },
        widest: '1'.repeat(35),
        double: { $numberDouble: '0.30000000000000004' },
        fine: [{ $numberDecimal: '0.12345678901234567890' }],
        text: ':12345678901234567890',
      },
      { _id: 'text' },
      {
        _id: { _$a: '100000000000000000000', 'b.c': true },
        __id: int(1),
        ___id: int(2),
        __tailrace: int(3),
        _$set: int(4),
        'a.b': { _id: int(5), $ref: int(6), __bsontype: int(7) },
        ['__proto__']: int(8),
      },
      { _id: { tags: ['x'] } },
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
  await connect.resumable(prefix);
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
