import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { beforeAll, expect, inject, it, onTestFinished } from 'vitest';
import { startConnect } from '../../../scripts/servers/connect.ts';
import { startPostgres } from '../../../scripts/servers/postgres.ts';
import { ROOT } from '../../../scripts/support/paths.ts';
import { serveRegistry } from '../../avro/mock-registry.ts';
import {
  DEBEZIUM,
  expectNoRowTwice,
  expectTables,
  expectTotals,
  ORDERS_CAPTURES,
  truthOf,
} from '../../topology/orders-truth.ts';
import { uniqueName } from '../support/load.ts';
import { readTopic } from '../support/read.ts';
import { execTailrace, startInstance, testDirectory } from '../support/tailrace.ts';
import { deltaRs, installDeltaRs } from './delta-rs.ts';

beforeAll(installDeltaRs);

const TOTALS = 'select xid, "totalAmount", "lineItems" from t';

function newTables() {
  const folder = testDirectory();
  return { from: join(folder, 'order_stream'), into: join(folder, 'orders_current') };
}

async function replay(args, settings, runtime = 'node') {
  const sets = Object.entries(settings).flatMap((setting) => ['--set', setting.join('=')]);
  const { code, stderr } = await execTailrace(['replay', ...args, ...sets], { runtime });
  expect(code, stderr).toBe(0);
}

it.each(ORDERS_CAPTURES)('delta-rs finds the truth of %s, before and after compacting both tables', async (capture) => {
  const { from, into } = newTables();
  const runtime = capture === 'orders-json-schemas' ? 'deno' : 'node';
  const settings = capture === 'orders-goldengate' ? {} : { ...DEBEZIUM };
  if (capture === 'orders-avro') {
    const registry = await serveRegistry(capture);
    onTestFinished(registry.close);
    settings.registry = registry.url;
  }
  const file = join(ROOT, 'test/captures', capture, 'capture.jsonl.gz');
  await replay(['orders', file, '--shuffle', '8'], { ...settings, delta: from, 'batch-rows': 30 }, runtime);
  expect(await deltaRs('compact', from)).toBeGreaterThan(3);
  await replay(['orders-current'], { from, into, 'batch-rows': 1, 'rows-per-file': 10 }, runtime);
  expect(await deltaRs('compact', into)).toBeGreaterThan(3);

  expectNoRowTwice(await deltaRs('sql', from));
  expectTables(await deltaRs('sql', into), truthOf(capture).tables);
  expect(expectTotals(await deltaRs('versions', into, TOTALS))).toBeGreaterThan(3);
});

it('a second replay carries on, and a new target is filled from a history that was compacted and vacuumed', async () => {
  const { from, into } = newTables();
  await replay(['orders', join(ROOT, 'test/captures/orders-goldengate/capture.jsonl.gz')], {
    delta: from,
    'batch-rows': 30,
  });
  await replay(['orders-current'], { from, into });
  const versions = (await deltaRs('versions', into, 'select 1 from t limit 1')).length;
  await deltaRs('compact', from);
  expect(await deltaRs('vacuum', from)).toBeGreaterThan(3);

  await replay(['orders-current'], { from, into });
  expect(await deltaRs('versions', into, 'select 1 from t limit 1')).toHaveLength(versions);
  await replay(['orders-current'], { from, into: `${into}_again` });
  expectTables(await deltaRs('sql', `${into}_again`), truthOf('orders-goldengate').tables);
});

it('orders_current equals Postgres, though tailrace and Kafka Connect are killed and delta-rs compacts in mid-run', async () => {
  const brokers = inject('brokers');
  const prefix = uniqueName('sales').replaceAll('-', '_');
  const [postgres, connect] = await Promise.all([startPostgres(), startConnect(brokers)]);
  onTestFinished(() => Promise.all([connect.remove(), postgres.remove()]));
  const database = await postgres.createDatabase('sales', 'orders');
  await database.steps(60);
  await connect.capture(database, { prefix });
  await database.steps(8);

  const { from, into } = newTables();
  const output = `${prefix}.order_stream`;
  const cdc = Object.fromEntries(
    Object.entries(DEBEZIUM).map(([name, value]) => [name, value.replaceAll('sales.', `${prefix}.`)]),
  );
  const batching = { 'batch-interval': '300ms' };
  const applications = [
    ['orders', { runtime: 'node', settings: { ...cdc, ...batching, output, delta: from } }],
    ['orders-current', { runtime: 'deno', settings: { ...batching, from, into, 'rows-per-file': '20' } }],
  ].map(([topology, options]) => {
    const place = { brokers, appId: uniqueName(topology), stateDir: testDirectory() };
    return () => startInstance(topology, { ...place, ...options });
  });
  let running = await Promise.all(applications.map((start) => start()));

  const stopWorkload = new AbortController();
  onTestFinished(() => stopWorkload.abort());
  const workload = database.steps(100_000, { rate: 10, signal: stopWorkload.signal }).catch((error) => {
    if (!stopWorkload.signal.aborted) throw error;
  });
  const versionOf = async (table) =>
    (await readdir(join(table, '_delta_log')).catch(() => [])).filter((name) => name.endsWith('.json')).length;
  async function moreCommits() {
    const before = await versionOf(into);
    await running[1].waitFor('more commits to orders_current', async () => (await versionOf(into)) >= before + 4, {
      timeoutMs: 120_000,
    });
  }

  await moreCommits();
  await connect.resumable(prefix);
  await Promise.all([...running.map((instance) => instance.kill()), connect.kill()]);
  running = await Promise.all(applications.map((start) => start()));
  await connect.start();
  await moreCommits();
  expect(await deltaRs('compact', from)).toBeGreaterThan(1);
  await running[0].kill();
  expect(await deltaRs('compact', into)).toBeGreaterThan(1);
  running[0] = await applications[0]();
  await moreCommits();
  stopWorkload.abort();
  await workload;

  // The workload's last transactions may outlast pgbench. This one waits for them, and marks the end.
  await database.sql(`BEGIN; LOCK orders; SELECT place_order();
    UPDATE orders SET order_ref = 'LAST' WHERE order_id = (SELECT max(order_id) FROM orders); COMMIT`);
  const isThere = async () => (await deltaRs('sql', into, `select 1 from t where "orderRef" = 'LAST'`)).length > 0;
  await running[1].waitFor('the last order', isThere, { timeoutMs: 120_000, intervalMs: 1000 });
  for (const instance of running) expect((await instance.stop()).code).toBe(0);

  const tables = {};
  for (const table of ['orders', 'order_details', 'order_line_items']) {
    const asText = `SELECT (SELECT json_object_agg(key, value) FROM json_each_text(to_json(t))) AS row FROM ${table} t`;
    tables[table] = (await database.rows(asText)).map(({ row }) => row);
  }
  const stream = await deltaRs('sql', from);
  expectTables(await deltaRs('sql', into), tables);
  expectNoRowTwice(stream);
  expect(await readTopic(brokers, output)).toHaveLength(stream.length);
  expect(await readTopic(brokers, `${output}.audit`)).toEqual([]);
  expect(expectTotals(await deltaRs('versions', into, TOTALS))).toBeGreaterThan(10);
}, 420_000);
