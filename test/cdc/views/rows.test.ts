import { expect, onTestFinished, test, vi } from 'vitest';
import { dialectFor, view } from '../../../src/cdc/index.ts';
import { KeyedProcessor } from '../../../src/dsl/keyed-processor.ts';
import { insert, read, remove, scene, TOASTED, truncate, update, valuesOf } from './scene.ts';

const TABLES = ['orders', 'items'];
const orders = view('public.orders').many('items', view('public.items'), { id: 'order_id' });
const range = (count: number) => Array.from({ length: count }, (_, i) => i + 1);

test('nothing comes out of a snapshot until it is whole', async () => {
  const app = scene(orders, TABLES);
  app.putRows([read('orders', { id: 1 }), read('items', { id: 1, order_id: 1 })]);
  expect(await app.pause()).toEqual([]);
  expect(await app.store().get({ id: 1 })).toBeUndefined();

  const items = [1, 2].map((id) => ({ id, order_id: 1 }));
  const documents = await app.snapshot([read('items', items[1])]);
  expect(documents).toMatchObject([{ key: { id: 1 }, value: { id: 1, items }, transaction: null, last: true }]);
  expect(await app.store().get({ id: 1 })).toEqual({ id: 1, items });
});

test('a later snapshot mends rows, and warns that it cannot show a delete', async () => {
  const app = scene(orders, TABLES);
  await app.snapshot([1, 2].map((id) => read('orders', { id, n: 0 })));
  expect(app.logged).toEqual([]);
  expect(await app.snapshot([read('orders', { id: 1, n: 1 })])).toMatchObject([{ value: { n: 1 }, transaction: null }]);
  expect(app.logged).toEqual([expect.stringMatching(/deleted meanwhile stay in the documents.*a new `prefix`/)]);
});

test('values keep their spelling, and match however they are spelled', async () => {
  const app = scene(orders, TABLES);
  const id = 9007199254740993n;
  const [{ json }] = await app.snapshot([
    read('orders', `{"id":${id},"total":12345678901234.56780,"__proto__":{"a":\n[1]}}`, { id }),
    read('items', `{"id":1,"order_id":${id}.0}`, { id: 1 }),
    read('items', `{"id":2,"order_id":"${id}"}`, { id: 2 }),
    read('items', `{"id":3,"order_id":${id - 1n}}`, { id: 3 }),
  ]);
  expect(json).toBe(
    `{"id":${id},"total":12345678901234.56780,"__proto__":{"a":\n[1]},` +
      `"items":[{"id":1,"order_id":${id}.0},{"id":2,"order_id":"${id}"}]}`,
  );
});

test('a many-to-many relation shows the far rows in the order of its links', async () => {
  const tag = view('public.tags').only('name');
  const links = view('public.links').orderBy('rank desc').one('tag', tag, { tag_id: 'id' }).only('tag');
  const app = scene(view('public.posts').many('tags', links, { id: 'post_id' }), ['posts', 'links', 'tags']);
  const link = (tag_id, rank) => read('links', { post_id: 1, tag_id, rank }, { post_id: 1, tag_id });
  const tags = ['x', 'y'].map((name, id) => read('tags', { id, name }));
  const documents = await app.snapshot([read('posts', { id: 1 }), link(0, '9.50'), link(1, '10.00'), ...tags]);
  expect(valuesOf(documents)).toEqual([{ id: 1, tags: ['y', 'x'] }]);
});

test('a transaction in parts is one commit, with a change of key across the cut and a truncate within', async () => {
  const app = scene(orders, TABLES);
  const big = (letter: string) => letter.repeat(500_000);
  await app.snapshot([read('orders', { id: 1, note: big('a') }), read('items', { id: 1, order_id: 2, note: '' })]);
  const documents = await app.commit(
    remove('orders', { id: 1, note: big('a') }),
    insert('orders', { id: 2, note: TOASTED, padding: big('b') }),
    update('items', { id: 1, order_id: 2, note: big('c') }),
    truncate('items'),
    insert('items', { id: 2, order_id: 2, note: '' }),
    update('orders', { id: 2, note: TOASTED, padding: '' }),
  );
  expect(documents).toMatchObject([
    { key: { id: 1 }, value: null, transaction: '1', last: false },
    { value: { id: 2, note: big('a'), items: [{ id: 2 }] }, transaction: '1', last: true },
  ]);
});

test('work on many documents is spread over turns, and later transactions wait for it', async () => {
  const ids = range(700);
  const embedding = view('public.orders').one('customer', view('public.customers').only('name'), { customer_id: 'id' });
  const app = scene(embedding, ['orders', 'customers']);
  const rows = ids.map((id) => read('orders', { id, customer_id: 1 }));
  expect(await app.snapshot([read('customers', { id: 1, name: 'a' }), ...rows])).toHaveLength(ids.length);

  app.put(app.transaction([update('customers', { id: 1, name: 'b' })]));
  app.put(app.transaction([update('customers', { id: 1, name: 'c' })]));
  const turns = vi.spyOn(KeyedProcessor.prototype, 'onTimer');
  onTestFinished(() => turns.mockRestore());
  const documents = await app.commit(truncate('orders'));
  expect(turns.mock.calls.filter(([{ clock }]) => clock === 'turn').length).toBeGreaterThan(5);
  const commits = [
    ['1', 'b'],
    ['2', 'c'],
    ['3', undefined],
  ];
  expect(documents.map(({ transaction, value, last }) => [transaction, value?.customer, last])).toEqual(
    commits.flatMap((commit) => ids.map((id) => [...commit, id === ids.length])),
  );
  for (const store of ['indexes', 'touched', 'written'])
    expect((await app.store(`documents.${store}`).entries()).size).toBe(0);
});

test('a column that is added shows as rows change, one that is dropped goes at once, and one that is renamed keeps its values', async () => {
  const app = scene(view('public.orders'), ['orders']);
  await app.snapshot([1, 2].map((id) => read('orders', { id, a: id, b: id })));
  expect(valuesOf(await app.commit(update('orders', { id: 1, a: 1, b: 1, c: 1 })))).toEqual([
    { id: 1, a: 1, b: 1, c: 1 },
  ]);
  expect(valuesOf(await app.commit(update('orders', { id: 1, a: 1, c: 1 })))).toEqual([
    { id: 1, a: 1, c: 1 },
    { id: 2, a: 2 },
  ]);
  expect(valuesOf(await app.commit(update('orders', { id: 1, z: 1, c: 1 })))).toEqual([
    { id: 1, z: 1, c: 1 },
    { id: 2, z: 2 },
  ]);
  // The old values of a column of that name are gone for good.
  expect(valuesOf(await app.commit(update('orders', { id: 1, z: 1, c: 1, b: 7 })))).toEqual([
    { id: 1, z: 1, c: 1, b: 7 },
  ]);
  expect(valuesOf(await app.redeploy(view('public.orders').pick('id', 'b')))).toEqual([{ id: 1, b: 7 }, { id: 2 }]);
  expect(app.logged.filter((line) => /columns have changed/.test(line))).toHaveLength(4);
});

test('only the columns in use are stored, and a change to another writes nothing', async () => {
  const app = scene(view('public.orders').pick('total'), TABLES);
  await app.snapshot([read('orders', { id: 1, total: 5, secret: 'x' }), read('items', { id: 1 })]);
  expect(await app.commit(update('orders', { id: 1, total: 5, secret: 'y' }), insert('items', { id: 2 }))).toEqual([]);
  expect(await app.store('documents.rows').get(0)).toEqual([['0:1', ['5', '1']]]);
  expect(await app.store('documents.progress').get(0)).toMatchObject({ count: 1 });
});

test('a document that is too large, or lacks a value that was never sent, is audited until it is whole', async () => {
  const app = scene(orders, TABLES, { maxBytes: 60 });
  await app.snapshot([1, 2].map((id) => read('orders', { id, note: '' })));
  const documents = await app.commit(
    update('orders', { id: 1, note: 'small' }),
    update('orders', { id: 2, note: 'é'.repeat(20) }),
    update('orders', { id: 3, note: TOASTED }),
  );
  expect(documents).toMatchObject([{ key: { id: 1 }, last: true }]);
  expect(app.audit()).toEqual([
    { reason: 'oversized', key: { id: 2 }, id: '1', detail: expect.stringContaining('69 bytes, and the limit is 60') },
    { reason: 'unavailable', key: { id: 3 }, id: '1', detail: expect.stringContaining("never sent 'note'") },
  ]);
  expect(await app.store().get({ id: 2 })).toEqual({ id: 2, note: '', items: [] });
  expect((await app.store('documents.withheld').entries()).size).toBe(2);

  expect(app.logged).toEqual([expect.stringContaining('A row has changed that the view has never been sent')]);

  const mended = await app.commit(update('orders', { id: 2, note: '' }), update('orders', { id: 3, note: 'sent' }));
  expect(valuesOf(mended)).toEqual([{ id: 3, note: 'sent', items: [] }]);
  expect((await app.store('documents.withheld').entries()).size).toBe(0);
});

test('with `latest`, transactions that queue up share a write', async () => {
  const app = scene(orders, TABLES, { versions: 'latest' });
  await app.snapshot([read('orders', { id: 1, n: 0 })]);
  for (const n of range(20)) app.put(app.transaction([update('orders', { id: 1, n })]));
  const documents = await app.commit(update('orders', { id: 1, n: 21 }));
  expect(documents.length).toBeLessThan(21);
  expect(documents.at(-1)).toMatchObject({ value: { n: 21 }, transaction: '21' });
});

test('a root is built once for a transaction, however many of its rows that changes, and no other is', async () => {
  const built: unknown[] = [];
  const app = scene(
    orders.where(({ id }) => built.push(id) > 0),
    TABLES,
  );
  await app.snapshot([1, 2].map((id) => read('orders', { id, n: 0 })));
  const items = range(40).map((id) => insert('items', { id, order_id: 2 }));
  await app.commit(update('orders', { id: 2, n: 1 }), ...items, update('orders', { id: 2, n: 2 }));
  expect(built).toEqual([1, 2, 2]);
});

test("in a format other than Debezium's, an update may leave columns out, and may change a key that is plain text", async () => {
  const postgres = dialectFor('debezium-postgres');
  const format = {
    readChange: (record) =>
      postgres.readChange({ ...record, key: Buffer.from(String(JSON.parse(record.key).id)), header: () => undefined }),
    readMarkers: (record) => postgres.readMarkers(record),
    isTopicOf: (table, topic) => postgres.isTopicOf(table, topic),
  };
  const app = scene(view('public.orders'), ['orders'], { format });
  await app.snapshot([read('orders', { a: 5, id: 1, b: 6 })]);
  expect(valuesOf(await app.commit(update('orders', { id: 1, b: 7 })))).toEqual([{ a: 5, id: 1, b: 7 }]);
  expect(await app.commit({ ...update('orders', { id: 2 }), before: { id: 1 } })).toMatchObject([
    { key: { id: 1 }, value: null },
    { key: { id: 2 }, value: { a: 5, id: 2, b: 7 } },
  ]);
  await expect(app.commit(insert('orders', { a: 0, id: 3, b: 0 }, { id: 0 }))).rejects.toThrow(
    'a change has the key "0"',
  );
});

test('a dropped column that a relation goes by stops the view, until the relation is taken out', async () => {
  const app = scene(orders, TABLES);
  await app.snapshot([read('orders', { id: 1 }), read('items', { id: 1, order_id: 1 })]);
  await expect(app.commit(update('items', { id: 1 }))).rejects.toThrow(/no column 'order_id'.* Take the relation out/);
  expect(valuesOf(await app.redeploy(view('public.orders')))).toEqual([{ id: 1 }]);
});

test('changes of key that a snapshot already contains leave its TOASTed values where they are', async () => {
  const app = scene(view('public.notes'), ['notes']);
  // Row 1 was deleted, and row 2 took its key. Then a new row 2 came, and the snapshot.
  const earlier = [
    app.transaction([remove('notes', { id: 1 })]),
    app.transaction([remove('notes', { id: 2 }), insert('notes', { id: 1, body: TOASTED })]),
    app.transaction([insert('notes', { id: 2, body: 'new' })]),
  ];
  const rows = [
    { id: 1, body: 'moved' },
    { id: 2, body: 'new' },
  ];
  app.putRows(rows.map((row) => read('notes', row)));
  app.put(earlier.flat());
  await app.pause();
  expect(valuesOf(await app.commit(insert('notes', { id: 3, body: '' })))).toEqual([...rows, { id: 3, body: '' }]);
  const moved = await app.commit(
    remove('notes', { id: 1 }),
    remove('notes', { id: 2 }),
    insert('notes', { id: 1, body: TOASTED }),
  );
  expect(valuesOf(moved)).toEqual([{ id: 1, body: 'new' }, null]);
});
