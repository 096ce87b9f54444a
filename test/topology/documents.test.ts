import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, it, onTestFinished } from 'vitest';
import { readCapture } from '../../src/capture/read.ts';
import { withExamples } from '../../src/cli/setting-examples.ts';
import { layOutFor } from '../../src/runtime/application.ts';
import { replay } from '../../src/runtime/embedded/replay.ts';
import { readView } from '../../topology/documents/view-file.ts';
import documents from '../../topology/documents.ts';
import { serveRegistry } from '../avro/mock-registry.ts';
import { failure } from '../cdc/dialects/records.ts';
import { asText } from '../support/embedded.ts';
import { DEBEZIUM, ORDERS_CAPTURES, truthOf } from './orders-truth.ts';

const VIEW = JSON.stringify({
  table: 'public.orders',
  embed: {
    details: { one: 'public.order_details', on: { order_id: 'order_id' } },
    items: { many: 'public.order_line_items', on: { order_id: 'order_id' }, orderBy: ['item_amount desc'] },
  },
});
const GOLDENGATE = {
  format: 'goldengate',
  topics: ['orders', 'order_details', 'order_line_items'].map((table) => `dev.appuser.${table}.json`).join(),
  markers: 'dev.transaction_metadata_json',
  view: VIEW.replace(/public\.\w+|order_id|item_amount/g, (name) => name.toUpperCase().replace('PUBLIC', 'APPUSER')),
};

const recordsOf = (capture) =>
  readCapture(fileURLToPath(new URL(`../captures/${capture}/capture.jsonl.gz`, import.meta.url)));

async function run(settings, records) {
  const layout = layOutFor(documents, { settings: { ...DEBEZIUM, view: VIEW, versions: 'all', ...settings } });
  const written = [...(await replay(layout, records, { shuffleSeed: 3 }))].map(asText);
  const audit = written.filter(({ topic }) => topic === 'documents.audit').map(({ value }) => JSON.parse(value));
  return { output: written.filter(({ topic }) => topic === 'documents'), audit };
}

/** Each column's name, with its value unless that is a time, which each capture spells in its own way. */
const comparable = (row) =>
  Object.fromEntries(
    Object.entries(row).map(([name, value]) => [
      name.toLowerCase(),
      /_(ts|date)$/i.test(name)
        ? value !== null
        : value === null || Number.isNaN(Number(value))
          ? value
          : Number(value),
    ]),
  );

function comparableDocument(json: string) {
  const { details, items, ...order } = JSON.parse(json);
  return { ...comparable(order), details: details && comparable(details), items: items.map(comparable) };
}

it.each(ORDERS_CAPTURES)('%s ends as the database did, and every document on the way adds up', async (capture) => {
  const registry = capture === 'orders-avro' ? await serveRegistry(capture) : undefined;
  if (registry) onTestFinished(registry.close);
  const settings = capture === 'orders-goldengate' ? GOLDENGATE : { registry: registry?.url };
  const { output, audit } = await run(settings, await recordsOf(capture));
  expect(audit).toEqual([]);

  const { tables, commits } = truthOf(capture);
  const rowsOf = (table, id) => tables[table].map(comparable).filter(({ order_id }) => order_id === id);
  const expected = tables.orders.map(comparable).map((order) => {
    const items = rowsOf('order_line_items', order.order_id);
    items.sort((a, b) => b.item_amount - a.item_amount || a.line_item_id - b.line_item_id);
    const [details = null] = rowsOf('order_details', order.order_id);
    return [`{"order_id":${order.order_id}}`, { ...order, details, items }];
  });
  const newest = [...new Map(output.map(({ key, value }) => [key.toLowerCase(), value]))].filter(([, value]) => value);
  expect(new Map(newest.map(([key, value]) => [key, comparableDocument(value)]))).toEqual(new Map(expected));

  for (const { total_amount, items } of output.flatMap(({ value }) => (value ? comparableDocument(value) : []))) {
    expect(total_amount).toBeCloseTo(
      items.reduce((sum, item) => sum + item.item_amount, 0),
      4,
    );
  }
  const ids = [
    ...new Set(output.map(({ headers }) => headers.map(([name, id]) => `${name} ${Buffer.from(id)}`).join())),
  ];
  const inCommitOrder = ['', ...commits.map(({ id }) => `transaction ${id}`)];
  expect(ids).toEqual(inCommitOrder.filter((id) => ids.includes(id)));
  expect(ids.length).toBeGreaterThan(commits.length * 0.9);
});

it('audits a document that is too large for the topic, and writes the others', async () => {
  const { output, audit } = await run({ 'max-bytes': '900', versions: 'latest' }, await recordsOf('orders-json'));
  expect(Math.max(...output.map(({ value }) => value?.length ?? 0))).toBeGreaterThan(700);
  expect(output.filter(({ value }) => value?.length > 900)).toEqual([]);
  expect(audit[0]).toMatchObject({ reason: 'oversized', key: { order_id: expect.any(Number) }, id: null });
});

it('reads its own tables from Postgres unless it is given topics, and can be described without either', () => {
  const topicsOf = (settings) =>
    [...layOutFor(documents, { settings }).inputs.values()].flatMap(({ kind, topic }) =>
      kind === 'source' ? topic : [],
    );
  const own = ['public.order_details', 'public.order_line_items', 'public.orders', 'transaction'];
  expect(topicsOf(withExamples(documents, { view: VIEW })).sort()).toEqual(own.map((name) => `documents.cdc.${name}`));
  expect(topicsOf(withExamples(documents, { view: VIEW, ...DEBEZIUM })).sort()).toEqual(
    own.map((name) => `sales.${name}`),
  );
  expect(topicsOf(withExamples(documents, {}))).toHaveLength(2);
  expect(() => topicsOf({ view: VIEW, topics: 'a' })).toThrow(
    failure('INVALID_SETTING', /both 'topics' and 'markers'/),
  );
  expect(() => topicsOf({ view: VIEW, ...DEBEZIUM, order: 'none' })).toThrow(
    failure('INVALID_SETTING', /commit order/),
  );
});

it('reads a view file as Windows saves it', () => {
  const folder = mkdtempSync(join(tmpdir(), 'view-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const tablesIn = (bytes: Buffer) => {
    writeFileSync(join(folder, 'view.json'), bytes);
    return readView(join(folder, 'view.json')).tables;
  };
  const text = '\ufeff{"table":\r\n"public.café"}';
  for (const bytes of [Buffer.from(text), Buffer.from(text, 'utf16le'), Buffer.from(text, 'utf16le').swap16()]) {
    expect(tablesIn(bytes)).toEqual(['public.café']);
  }
  expect(() => tablesIn(Buffer.from(text.slice(1), 'latin1'))).toThrow('Save it as UTF-8');
});

it.each([
  ['"orderBy"', '"orderby"', 'at items in the view, `orderby` means nothing'],
  ['"many"', '"one":"a","many"', 'at items in the view, name the table in either `one` or `many`'],
  ['{"order_id":"order_id"}', '"order_id"', 'at details in the view, `on` must map'],
  ['["item_amount desc"]', '"item_amount"', 'at items in the view, `orderBy` must be a list'],
  ['"public.orders"', '7', "at the view's root, `table` must be a name"],
  ['}}}', '}}', 'it is not JSON'],
])('names the place of a mistake in a view file: %s as %s', (right, wrong, words) => {
  expect(() => readView(VIEW.replace(right, wrong))).toThrow(words);
});
