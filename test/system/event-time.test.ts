import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, inject, test } from 'vitest';
import { waitFor } from '../../scripts/support/wait.ts';
import { partitionFor } from '../../src/kafka/partitioner.ts';
import { createTopics, produce, uniqueName } from './support/load.ts';
import { waitForRecords } from './support/read.ts';
import { startInstance, testDirectory } from './support/tailrace.ts';

const brokers = inject('brokers');
const [ORDERS, PARTITIONS, HOUR] = [40_000, 4, 3_600_000];
const START = Date.UTC(2026, 0, 1);

function starter(stem: string, streams: string) {
  const cwd = testDirectory();
  const app = `
    import { map, tap } from 'rxjs';
    import { defineTopology, json, keyBy, source, text, to, topic } from 'tailrace';
    import { aggregate, count, lookupJoin, table, tumbling, windowJoin } from 'tailrace/operators';
    const named = (name) => topic('${stem}.' + name, { key: text, value: json() });
    export default defineTopology({ name: 'app', deadLetters: () => '${stem}.dead' }, () => { ${streams} });`;
  writeFileSync(join(cwd, 'app.ts'), app);
  return () => startInstance('app.ts', { brokers, appId: stem, cwd, flags: ['--session-timeout', '6s'] });
}

const BACKLOG = `
  // Slow enough for a kill to come on the way.
  const dawdle = tap(() => { for (const until = performance.now() + 0.1; performance.now() < until; ); });
  const orders = source(named('orders')).pipe(dawdle);
  const byId = (stream, name) => stream.pipe(keyBy(name, ({ id }) => id, { key: text }));
  const [ordersById, payments] = [byId(orders, 'orders-by-id'), byId(source(named('payments')), 'payments-by-id')];
  return [
    orders.pipe(
      keyBy('orders-by-user', (order) => order.userId),
      lookupJoin(table(named('users')), { name: 'users', join: ({ price }, { city }) => ({ city, price }) }),
      map(({ value }) => value),
      keyBy('sales-by-city', (sale) => sale.city),
      aggregate({
        name: 'sales',
        window: tumbling({ size: '1h', grace: '5m', emit: 'final' }),
        initial: () => 0,
        add: (sum, sale) => sum + sale.price,
      }),
      to(named('sales')),
    ),
    ordersById.pipe(lookupJoin(payments, { name: 'looked-up', join: () => 1 }), to(named('looked-up'))),
    ordersById.pipe(windowJoin(payments, { name: 'paired', within: '1s', join: () => 1 }), to(named('paired'))),
  ];`;

test.for([1, 2, 3])('a backlog gives every result on %i instances, of which one is killed', async (size) => {
  const stem = uniqueName('backlog');
  const names = ['orders', 'payments', 'users', 'sales', 'looked-up', 'paired'];
  await createTopics(brokers, Object.fromEntries(names.map((name) => [`${stem}.${name}`, PARTITIONS])));
  const line = (name: string, partition: number, ts: number, value: object, key: string | null = null) => ({
    topic: `${stem}.${name}`,
    partition: partition % PARTITIONS,
    ts,
    key,
    payload: JSON.stringify(value),
  });
  const users = Array.from({ length: 100 }, (_, i) => `u${i}`);
  const times = Array.from({ length: ORDERS }, (_, i) => START + 1000 + 2000 * i);
  const backlog = [
    ...users.map((id, i) => line('users', partitionFor(id, PARTITIONS), START, { city: `c${i % 7}` }, id)),
    ...times.map((ts, i) => line('orders', i, ts, { id: `o${i}`, userId: users[i % 97], price: 1 })),
    ...times.map((ts, i) => line('payments', i >> 3, ts - 500, { id: `o${i}` })),
    line('orders', 0, START + 30 * HOUR, { id: 'closes the last window', userId: users[0], price: 0 }),
  ];

  // They share the tasks first, and then find all of it waiting.
  const start = starter(stem, BACKLOG);
  const instances = await Promise.all(Array.from({ length: size }, start));
  await Promise.all(instances.map((instance) => instance.ready()));
  await waitFor('each to have tasks', async () =>
    (await Promise.all(instances.map((instance) => instance.status()))).every(({ tasks }) => tasks.length > 0),
  );
  for (const instance of instances) instance.signal('SIGSTOP');
  await produce(brokers, backlog);
  for (const instance of instances) instance.signal('SIGCONT');
  const early = await waitForRecords(brokers, `${stem}.paired`, 1, { intervalMs: 20 });
  await instances[0].kill();
  expect(early.length).toBeLessThan(ORDERS);
  if (size === 1) await start();

  for (const name of ['looked-up', 'paired']) {
    const results = await waitForRecords(brokers, `${stem}.${name}`, ORDERS);
    expect([results.length, new Set(results.map(({ key }) => String(key))).size]).toEqual([ORDERS, ORDERS]);
  }
  const sales = await waitForRecords(brokers, `${stem}.sales`, 23 * 7);
  expect(sales.reduce((sum, { value }) => sum + JSON.parse(String(value)).value, 0)).toBe(ORDERS);
});

test('an event time that the broker would refuse stops nothing, and is kept through a shuffle', async () => {
  const stem = uniqueName('ahead');
  const topics = Object.fromEntries(['in', 'out', 'tailrace.all.shuffle'].map((name) => [`${stem}.${name}`, 1]));
  await createTopics(brokers, topics, { 'message.timestamp.after.max.ms': `${HOUR}` });
  const now = Date.now();
  const times = [now, now + 2 * HOUR, now + 1];
  await produce(
    brokers,
    times.map((at) => ({ topic: `${stem}.in`, partition: 0, key: null, payload: `${at}` })),
  );
  const instance = await starter(
    stem,
    `return [source(named('in'), { timestamp: (at) => at }).pipe(
      keyBy('all', () => 'k', { viaTopic: () => true }),
      count({ name: 'count', window: tumbling({ size: 1, grace: '3h' }) }),
      to(named('out')),
    )];`,
  )();
  const results = await waitForRecords(brokers, `${stem}.out`, 3);
  expect(results.map(({ value }) => JSON.parse(String(value)).start)).toEqual(times);
  expect(instance.stderr).toContain('would refuse the timestamp');
  expect(await (await fetch(`${instance.url}/metrics`)).text()).toContain(
    `tailrace_watermark_seconds{operator="count",partition="0"} ${times[1] / 1000}`,
  );
});
