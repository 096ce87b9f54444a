import { afterAll, expect, it } from 'vitest';
import { recording } from '../../../scripts/support/recordings.ts';
import { fromCaptured } from '../../../src/capture/read.ts';
import transactions from '../../../topology/transactions.ts';
import { serveRegistry } from '../../avro/mock-registry.ts';
import { replayLines, runEmbedded } from '../../support/embedded.ts';
import { commitsIn, ORDERS_SETTINGS, truthOf } from '../../support/truth.ts';

const SEEDS = Number(process.env.SHUFFLE_SEEDS ?? 2);
const KEYS = { orders: 'order_id', order_details: 'order_id', order_line_items: 'line_item_id' };

const registry = await serveRegistry('orders-avro');
afterAll(() => registry.close());
const AVRO = { ...ORDERS_SETTINGS, registry: registry.url };
const GOLDENGATE = {
  format: 'goldengate',
  topics: Object.keys(KEYS)
    .map((table) => `dev.appuser.${table}.json`)
    .join(),
  markers: 'dev.transaction_metadata_json',
};

/** Postgres leaves the trailing zeros out of a time. */
const asPostgres = (value) =>
  value === null ? null : String(value).replace(/(:\d\d)(?:\.0+|(\.\d*?[1-9])0*)$/, '$1$2');
/** GoldenGate has its own spelling of decimals, dates and times. */
const loosely = (value) =>
  /^-?[\d.]+$/.test(value)
    ? Number(value)
    : asPostgres(value)
        ?.replace(/^([\d-]{10}) /, '$1T')
        .replace(/T00:00:00$/, '');

function expectTruth(capture, values, normal = asPostgres) {
  const truth = truthOf(capture);
  expect(commitsIn(values)).toEqual(truth.commits);

  const lower = (row) =>
    row && Object.fromEntries(Object.entries(row).map(([name, value]) => [name.toLowerCase(), value]));
  const tables = Object.fromEntries(Object.keys(KEYS).map((table) => [table, new Map()]));
  for (const { table, before, after } of values.flatMap((value) => JSON.parse(value).changes)) {
    const name = table.split('.')[1].toLowerCase();
    if (before) tables[name].delete(lower(before)[KEYS[name]]);
    if (after) tables[name].set(lower(after)[KEYS[name]], lower(after));
  }
  for (const [name, rows] of Object.entries(truth.tables)) {
    // A column that was dropped later is still in the rows that were last written before that.
    const text = (row) => JSON.stringify(Object.keys(rows[0]).map((column) => normal(row[column] ?? null)));
    expect([...tables[name].values()].map(text).sort()).toEqual(rows.map(text).sort());
  }
}

it.each([
  ['orders-json-schemas', ORDERS_SETTINGS, asPostgres],
  ['orders-avro', AVRO, asPostgres],
  ['orders-goldengate', GOLDENGATE, loosely],
])('%s gives the commits and the final tables of the database', async (capture, settings, normal) => {
  const lines = recording(capture);
  for (let seed = 1; seed <= SEEDS; seed++) {
    const written = await replayLines(transactions, settings, lines, { shuffleSeed: seed, handover: seed % 2 === 0 });
    expect(written('transactions.audit'), `seed ${seed}`).toEqual([]);
    expectTruth(
      capture,
      written('transactions').map(({ value }) => value),
      normal,
    );
  }
});

it('loses nothing in a restart across a schema change, with transactions pending', async () => {
  const records = recording('orders-avro').map(fromCaptured);
  const partitions = {};
  for (const { topic, partition } of records) partitions[topic] = Math.max(partitions[topic] ?? 0, partition + 1);
  const app = runEmbedded(transactions, partitions, { settings: AVRO });
  const isOldOrder = ({ topic, value }) => topic.endsWith('.orders') && value?.[4] === 3;

  // Each partition's orders up to the first in a new schema, and no marker: all of them are pending.
  const changed = new Set();
  const early = records.filter((record) => {
    if (record.topic.endsWith('.orders') && record.value && !isOldOrder(record)) changed.add(record.partition);
    return isOldOrder(record) && !changed.has(record.partition);
  });
  expect(changed.size).toBeGreaterThan(0);
  app.put(early);
  await app.settle();
  expect(commitsIn(app.values('transactions'))).toEqual([]);

  await app.stop({ keepDisk: false });
  app.put(records.filter((record) => !early.includes(record)));
  await app.endInput();
  expect(app.values('transactions.audit')).toEqual([]);
  expectTruth('orders-avro', app.values('transactions'));
});

it('asks for the registry when it meets Avro without one', () =>
  expect(replayLines(transactions, ORDERS_SETTINGS, recording('orders-avro'))).rejects.toMatchObject({
    code: 'INVALID_SETTING',
    message: expect.stringContaining('`registry`'),
  }));
