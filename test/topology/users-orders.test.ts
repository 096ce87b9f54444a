import { expect, it } from 'vitest';
import { recording } from '../../scripts/support/recordings.ts';
import usersOrders from '../../topology/users-orders.ts';
import { replayLines, runEmbedded } from '../support/embedded.ts';
import { truthOf } from '../support/truth.ts';
import { joined } from './shop-truth.ts';

const OUTPUT = 'users-with-orders';

function newest(records: readonly { key: string | null; value: string }[]) {
  const documents = new Map(records.map(({ key, value }) => [Number(key), JSON.parse(value)]));
  return [...documents.values()].filter(Boolean).sort((a, b) => a.id - b.id);
}

it('shop-json ends as the SQL join, however its partitions interleave', async () => {
  for (let seed = 1; seed <= 6; seed++) {
    const written = await replayLines(usersOrders, { deletes: 'apply' }, recording('shop-json'), {
      shuffleSeed: seed,
      handover: seed % 2 === 0,
    });
    expect(newest(written(OUTPUT)), `seed ${seed}`).toEqual(joined(truthOf('shop-json').tables));
    expect(written(`${OUTPUT}.audit`)).toEqual([]);
  }
});

function shop(settings: Record<string, string> = {}) {
  const run = runEmbedded(usersOrders, { 'shop.public.users': 1, 'shop.public.orders': 1 }, { settings });
  const change = (table: string) => (op: string, row: object | string) => {
    const image = typeof row === 'string' ? row : JSON.stringify(row);
    const images = op === 'd' ? `"before":${image},"after":null` : `"before":null,"after":${image}`;
    return run.send(`shop.public.${table}`, [
      `{${images},"source":{"connector":"postgresql","schema":"public","table":"${table}"},"op":"${op}"}`,
    ]);
  };
  const ordersByUser = () =>
    Object.fromEntries(newest(run.records(OUTPUT)).map(({ id, orders }) => [id, orders.map((order) => order.id)]));
  return Object.assign(run, {
    user: change('users'),
    order: change('orders'),
    ordersByUser,
    audit: () => run.values(`${OUTPUT}.audit`).map((value) => JSON.parse(value)),
  });
}

it.each([
  ['skip', { 1: [], 2: [7] }],
  ['apply', { 2: [] }],
])('an order waits for its user, and follows a move that names no old user (deletes=%s)', async (deletes, atLast) => {
  const run = shop({ deletes });
  await run.order('c', { id: 7, user_id: 1 });
  expect(run.values(OUTPUT)).toEqual([]);
  await run.user('c', { id: 1 });
  await run.user('c', { id: 2 });
  expect(run.ordersByUser()).toEqual({ 1: [7], 2: [] });
  await run.stop({ keepDisk: false });
  await run.order('u', { id: 7, user_id: 2 });
  expect(run.ordersByUser()).toEqual({ 1: [], 2: [7] });
  await run.order('d', { id: 7, user_id: 0 });
  await run.user('d', { id: 1 });
  expect(run.ordersByUser()).toEqual(atLast);
});

it('values stay exact, nulls stay null, and a column that was not sent keeps its value', async () => {
  const run = shop();
  await run.user(
    'c',
    '{"id":9007199254740993,"name":"long text","age":null,"created_at":-1,"updated_at":1797725943500000}',
  );
  await run.order(
    'c',
    '{"id":1,"user_id":9007199254740993,"quantity":0,"price":"-12345678901234567.10","order_date":null}',
  );
  await run.user(
    'u',
    '{"id":9007199254740993,"name":"__debezium_unavailable_value","city":"","created_at":-1,"updated_at":1797725943500000}',
  );
  expect(run.records(OUTPUT).at(-1)).toMatchObject({
    key: '9007199254740993',
    value:
      '{"id":9007199254740993,"name":"long text","email":null,"age":null,"city":"","createdAt":"1969-12-31T23:59:59.999999",' +
      '"updatedAt":"2026-12-20T00:19:03.500000","orders":[{"id":1,"userId":9007199254740993,"productName":null,"quantity":0,' +
      '"price":"-12345678901234567.10","orderDate":null}]}',
  });
});

it("Postgres's infinite times are spelt out", async () => {
  const run = shop();
  await run.user('c', '{"id":1,"created_at":-9223372036832400000,"updated_at":9223372036854775807}');
  expect(run.records(OUTPUT).at(-1)?.value).toContain('"createdAt":"-infinity","updatedAt":"infinity"');
});

it('what cannot be delivered is audited, and the stream goes on', async () => {
  const run = shop();
  await run.user('c', { id: 1 });
  await run.order('c', { id: 1, user_id: 1, price: 'EJo=' });
  await run.order('c', { id: 2, user_id: 1, product_name: 'x'.repeat(4_100_000) });
  await run.order('c', { id: 3, user_id: 1, product_name: 'x'.repeat(4_100_000) });
  await run.user('c', { id: 2 });
  expect(run.ordersByUser()).toEqual({ 1: [2], 2: [] });
  expect(run.audit()).toMatchObject([
    { reason: 'unreadable', detail: expect.stringContaining('decimal.handling.mode=string') },
    { reason: 'rejected', id: '1', detail: expect.stringContaining('size limit') },
  ]);
});
