import { beforeAll, expect, inject, test } from 'vitest';
import { balancesWorkload } from '../../scripts/bench/balances-workload.ts';
import { BenchBroker } from '../../scripts/bench/broker.ts';
import { depositsWorkload } from '../../scripts/bench/deposits-workload.ts';
import { History, trade } from '../../scripts/bench/documents/history.ts';
import { documentsWorkload } from '../../scripts/bench/documents/workload.ts';
import rebalance from '../../scripts/bench/jobs/rebalance.ts';
import { loadBacklog } from '../../scripts/bench/load.ts';
import { prepareSide } from '../../scripts/bench/sides.ts';
import { transactionsWorkload } from '../../scripts/bench/transactions-workload.ts';
import { groupBy } from '../../src/group-by.ts';
import { createTopics, produce, uniqueName } from './support/load.ts';
import { readTopic } from './support/read.ts';

let broker: BenchBroker;
beforeAll(async () => {
  broker = await BenchBroker.connect(inject('brokers')[0]);
  return () => broker.close();
});

async function outputOf(records: (readonly [key: string, payload: string])[]) {
  const topic = uniqueName('output');
  await createTopics(inject('brokers'), { [topic]: 1 });
  await produce(
    inject('brokers'),
    records.map(([key, payload]) => ({ topic, partition: 0, key, payload })),
  );
  return topic;
}

async function inputOf(topic: string) {
  const records = await readTopic(inject('brokers'), topic);
  return records.map(({ key, value }) => ({ key: JSON.parse(`${key}`), ...JSON.parse(`${value}`) }));
}

test("the benchmark's check accepts the transactions that were loaded, and nothing else", async () => {
  // Beyond the capture's 5,000, so that shifted ids, positions and times are among them.
  const workload = transactionsWorkload(5010, `${uniqueName('bench')}.`);
  await loadBacklog(broker, workload);
  const changes = new Map<string, object[]>();
  for (const topic of workload.settings.topics.split(',')) {
    for (const { transaction, source, op, key, before, after } of await inputOf(topic)) {
      const change = { table: `public.${source.table}`, op: op === 'c' ? 'insert' : 'update', key, before, after };
      const id = String(source.txId);
      changes.set(id, Object.assign(changes.get(id) ?? [], { [transaction.total_order - 1]: change }));
    }
  }
  const ends = (await inputOf(workload.settings.markers)).filter(({ status }) => status === 'END');
  const right = ends.map((end) => {
    const [id, position] = end.id.split(':');
    return [id, JSON.stringify({ id, position, committedAt: new Date(end.ts_ms), changes: changes.get(id) })] as const;
  });
  const check = async (records: typeof right, ordered = true) =>
    workload.check(broker, await outputOf(records), ordered);

  expect(await check(right)).toEqual({ lastOffsets: [5009] });
  expect(await check(right.slice(0, 9))).toMatchObject({ missing: '5,001 transactions' });
  await expect(check([right[1], right[0]])).rejects.toThrow('out of commit order');
  await expect(check([right[0], right[0]], false)).rejects.toThrow('twice');
  await expect(check([['1', right[0][1]]], false)).rejects.toThrow('never in the input');
  await expect(check([[right[0][0], right[0][1].replace('"bid":', '"bid":1')]])).rejects.toThrow('is wrong');
});

test("the benchmark's check accepts the balances that were loaded, and nothing else", async () => {
  const workload = balancesWorkload(6000, 1920, { prefix: `${uniqueName('bench')}.` });
  await loadBacklog(broker, workload);
  const sums = new Map<number, number>();
  for (const { after } of await inputOf(workload.settings.input)) {
    sums.set(after.aid, (sums.get(after.aid) ?? 0) + after.delta);
  }
  const right = [...sums].map(([account, sum]) => [`${account}`, `${sum}`] as const);
  const check = async (records: typeof right) => workload.check(broker, await outputOf(records), false);

  expect(await check(right)).toEqual({ lastOffsets: [1919] });
  expect((await check(right.slice(1))).missing).toContain(' 1 account');
  expect((await check([...right, [right[0][0], `${right[0][1]}1`]])).missing).toContain(' 1 account');
});

test("the benchmark's check finds every deposit in collapsed balances, and misses none that is lost or doubled", async () => {
  // Each of two accounts gets 1, 2 and 3.
  const workload = depositsWorkload(6, 2, 'unused.');
  const check = async (...balances: number[]) =>
    workload.check(broker, await outputOf([['0', '6'], ...balances.map((sum) => ['1', `${sum}`] as const)]), false);

  expect(await check(1, 3, 6)).toEqual({ lastOffsets: [3] });
  expect(await check(1, 6)).toEqual({ lastOffsets: [2] });
  expect((await check(1)).missing).toContain(' 2 records');
  await expect(check(1, 4)).rejects.toThrow('balance 4');
  await expect(check(1, 3, 5)).rejects.toThrow('balance 5');
  await expect(check(3, 3)).rejects.toThrow('balance 3');
  await expect(check(10)).rejects.toThrow('balance 10');
});

test("the benchmark's check tells the documents that the loaded database held from torn ones", async () => {
  const history = trade(new History({ customers: 3, orders: 5, items: 3 }), 200);
  const workload = documentsWorkload(history, `${uniqueName('bench')}.`);
  await loadBacklog(broker, workload);
  const changes = (await Promise.all(workload.settings.topics.split(',').map(inputOf)))
    .flat()
    .sort((a, b) => a.source.lsn - b.source.lsn || a.key.id - b.key.id);
  const tables = { customers: new Map(), orders: new Map(), order_items: new Map() };
  const latest = new Map<string, string>();
  /** Each new state of each order, after every change, and after every commit. */
  const [everyState, committed]: [string, string][][] = [[], []];
  for (const [index, { source, key, after }] of changes.entries()) {
    if (after) tables[source.table].set(key.id, after);
    else tables[source.table].delete(key.id);
    const items = groupBy(tables.order_items.values(), (item) => `${item.order_id}`);
    const documents = [...tables.orders.values()].map((order): [string, string] => {
      const own = items.find(([id]) => id === `${order.id}`)?.[1] ?? [];
      const document = { items: own, customer: tables.customers.get(order.customer_id), ...order };
      return [`{"id":${order.id}}`, JSON.stringify(document)];
    });
    const changed = documents.filter(([id, json]) => latest.get(id) !== json);
    everyState.push(...changed);
    if (changes[index + 1]?.source.txId === source.txId) continue;
    committed.push(...changed);
    for (const [id, json] of changed) latest.set(id, json);
  }
  const check = async (records: [string, string][]) => workload.check(broker, await outputOf(records), false);

  const figures = { documents: committed.length, tornDocuments: 0 };
  expect(await check(committed)).toEqual({ lastOffsets: [committed.length - 1], figures });
  const torn = everyState.filter(([, json]) => !committed.some(([, held]) => held === json));
  expect(torn.length).toBeGreaterThan(200);
  expect((await check(everyState)).figures?.tornDocuments).toBe(torn.length);
  expect((await check(committed.slice(0, -1))).missing).toContain(' 1 orders');
  await expect(check([['{"id":105}', committed[0][1]]])).rejects.toThrow('never in the input');

  // Both halves were held, but never at the same time.
  const versions = committed.filter(([id]) => id === '{"id":0}').map(([, json]) => JSON.parse(json));
  const mixed = JSON.stringify({ ...versions[0], customer: versions.at(-1).customer });
  expect((await check([['{"id":0}', mixed]])).figures?.tornDocuments).toBe(1);
});

test('the rebalance job gets through its phases with exact output, and has a figure for each', async () => {
  const sides = [await prepareSide('node', [])];
  const [{ rows }] = await rebalance({ broker, sides, repeats: 1, scaled: (amount) => Math.ceil(amount / 1000) });

  const measured = expect.toSatisfy(Number.isFinite);
  expect(rows.map(({ median }) => median)).toEqual([
    { steadyWaitSeconds: measured, joinWaitSeconds: measured, sigtermWaitSeconds: measured, killWaitSeconds: measured },
  ]);
});
