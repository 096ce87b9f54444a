import { beforeAll, expect, inject, test } from 'vitest';
import { balancesWorkload } from '../../scripts/bench/balances-workload.ts';
import { BenchBroker } from '../../scripts/bench/broker.ts';
import { loadBacklog } from '../../scripts/bench/load.ts';
import { transactionsWorkload } from '../../scripts/bench/transactions-workload.ts';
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
