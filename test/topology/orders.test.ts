import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, it, onTestFinished } from 'vitest';
import { fromCaptured, readCapture } from '../../src/capture/read.ts';
import { Snapshot } from '../../src/connectors/delta/log/snapshot.ts';
import { localStorage } from '../../src/connectors/delta/storage/local.ts';
import { silentLogger } from '../../src/logger.ts';
import { layOutFor } from '../../src/runtime/application.ts';
import { replay } from '../../src/runtime/embedded/replay.ts';
import { orderStream, ordersCurrent } from '../../topology/orders/tables.ts';
import orders from '../../topology/orders.ts';
import ordersCurrentTopology from '../../topology/orders-current.ts';
import { serveRegistry } from '../avro/mock-registry.ts';
import { append, newFolder, openTable, readTable } from '../connectors/delta/support.ts';
import { runEmbedded } from '../support/embedded.ts';
import { DEBEZIUM, expectNoRowTwice, expectTables, expectTotals, ORDERS_CAPTURES, truthOf } from './orders-truth.ts';

const run = async (topology, settings, records = [], options = {}) => [
  ...(await replay(layOutFor(topology, { settings }), records, options)),
];

/** Runs both applications, and reads all that they wrote. */
async function mirror(records, settings = {}, options = {}) {
  const [from, into] = [newFolder(), newFolder()];
  const written = await run(orders, { ...settings, delta: from }, records, options);
  await run(ordersCurrentTopology, { from, into, 'batch-rows': '1' });
  const values = (topic) => written.filter((record) => record.topic === topic).map(({ value }) => String(value));
  const [stream, current] = [await readTable(from, orderStream), await readTable(into, ordersCurrent)];
  return {
    from,
    into,
    stream,
    current,
    topic: values('order_stream'),
    audit: values('order_stream.audit').map((text) => JSON.parse(text)),
  };
}

async function versionsOf(folder) {
  const { xid, totalAmount, lineItems } = ordersCurrent;
  const { version } = await Snapshot.load(localStorage(folder));
  return Promise.all(
    Array.from({ length: version + 1 }, (_, at) => readTable(folder, { xid, totalAmount, lineItems }, at)),
  );
}

it.each(ORDERS_CAPTURES)('%s ends as the database did, and every version on the way adds up', async (capture) => {
  const settings = {
    ...(capture !== 'orders-goldengate' && DEBEZIUM),
    'batch-rows': capture.match(/schemas|avro/) ? '60' : '120',
  };
  if (capture === 'orders-avro') {
    const registry = await serveRegistry(capture);
    onTestFinished(registry.close);
    settings.registry = registry.url;
  }
  const records = await readCapture(fileURLToPath(new URL(`../captures/${capture}/capture.jsonl.gz`, import.meta.url)));
  const { into, stream, current, topic, audit } = await mirror(records, settings, { shuffleSeed: 5 });
  const { tables, commits } = truthOf(capture);
  expect(audit).toEqual([]);
  expectTables(current, tables);
  expectNoRowTwice(stream);
  expect(topic).toHaveLength(stream.length);
  const changes = stream
    .filter(({ xid }) => xid !== null)
    .flatMap((row) => [...row.orders, ...row.orderDetails, ...row.lineItems]);
  expect(changes).toHaveLength(commits.flatMap((commit) => commit.changes).length);
  expect(expectTotals(await versionsOf(into))).toBeGreaterThan(2);
});

/** GoldenGate's records for transactions, each a list of [table, op_type, before, after]. `#digits#` is a bare number. */
function goldenGate(...transactions) {
  const record = (topic, value) =>
    fromCaptured({ topic, partition: 0, payload: JSON.stringify(value).replace(/"#(.+?)#"/g, '$1') });
  return transactions.flatMap((changes, index) => {
    const ids = { xid: `7.${index}`, csn: String(98 + index) };
    const counts = [...new Set(changes.map(([table]) => table))].map((table) => ({
      data_collection: table,
      event_count: changes.filter(([other]) => other === table).length,
    }));
    return [
      ...changes.map(([table, op_type, before, after], position) =>
        record(`dev.appuser.${table.toLowerCase()}.json`, {
          table: `APPUSER.${table}`,
          op_type,
          pos: String(index * 1e6 + position + 1).padStart(20, '0'),
          ...ids,
          before,
          after,
        }),
      ),
      record('dev.transaction_metadata_json', {
        ...ids,
        tx_ts: '2026-03-04 09:12:45.000000',
        event_count: changes.length,
        data_collections: counts,
      }),
    ];
  });
}

const insert = (table, row) => [table, 'I', null, { VERSION: 1, ...row }];
const ITEMS = 'ORDER_LINE_ITEMS';

describe('orders and orders-current', () => {
  it('keep ids and money exact, and make null of what does not fit, with a warning', async () => {
    const warnings = [];
    const logger = { ...silentLogger, warn: (fields) => warnings.push(fields.column) };
    const order = {
      ORDER_ID: '#9.007199254740993E15#',
      TOTAL_AMOUNT: '#1234567890123456.7891#',
      ORDER_REF: '":1234567890123456.7891',
      ORDER_DATE: '2026-03-04:23:00:00',
      ORDER_TS: '2026-03-04 09:12:45.123456789',
      CREATED_TS: 'yesterday',
    };
    const { current, topic } = await mirror(goldenGate([insert('ORDERS', order)]), {}, { logger });
    expect(current).toMatchObject([
      {
        xid: '7.0',
        csn: '98',
        orderId: 9007199254740993n,
        totalAmount: '1234567890123456.7891',
        orderRef: order.ORDER_REF,
        orderDate: '2026-03-04',
        orderTs: '2026-03-04T09:12:45.123456Z',
        createdTs: null,
      },
    ]);
    expect(topic[0]).toContain('"orderId":9007199254740993,');
    expect(warnings.filter(Boolean)).toEqual(['CREATED_TS']);
  });

  it('keep the columns that a compressed update leaves out, but not those that it makes null', async () => {
    const { current, stream } = await mirror(
      goldenGate(
        [
          insert('ORDERS', { ORDER_ID: 1, CURRENCY: 'EUR', CUSTOMER_ID: 'C1' }),
          insert(ITEMS, { LINE_ITEM_ID: 5, ORDER_ID: 1, PRODUCT_ID: 'mug', ITEM_QTY: 1 }),
        ],
        [['ORDERS', 'U', null, { ORDER_ID: 1, VERSION: 2, CUSTOMER_ID: null }]],
        [[ITEMS, 'U', {}, { LINE_ITEM_ID: 5, ITEM_QTY: 3 }]],
      ),
    );
    expect(stream[1].orders[0].unavailable).toContain('currency');
    expect(current).toMatchObject([
      {
        csn: '100',
        version: 2n,
        currency: 'EUR',
        customerId: null,
        lineItems: [{ version: 1n, productId: 'mug', itemQty: '3.0000' }],
      },
    ]);
  });

  it('let only a higher version win, fill a placeholder, and take a row back after its delete', async () => {
    const status = (VERSION, ORDER_STATUS) => ['ORDERS', 'U', { ORDER_ID: 1 }, { ORDER_ID: 1, VERSION, ORDER_STATUS }];
    const { current } = await mirror(
      goldenGate(
        [1, 2, 3].map((ORDER_ID) => insert('ORDER_DETAILS', { ORDER_ID, VERSION: 4, CARRIER: 'POST' })),
        [status(3, 'SHIPPED'), status(3, 'tie'), status(2, 'older')],
        [['ORDER_DETAILS', 'D', { ORDER_ID: 2 }, null], insert('ORDER_DETAILS', { ORDER_ID: 2, CARRIER: 'AIR' })],
        [['ORDER_DETAILS', 'D', { ORDER_ID: 3 }, null]],
      ),
    );
    expect(current).toMatchObject([
      {
        orderId: 1n,
        orderStatus: 'SHIPPED',
        orderBefore: { orderId: 1n },
        orderDetails: { carrier: 'POST' },
        lineItems: [],
      },
      { orderId: 2n, version: null, orderDetails: { version: 1n, carrier: 'AIR' } },
    ]);
  });

  it('follow a line item to another order and another key, and audit what has no order', async () => {
    const item = { LINE_ITEM_ID: 5, ORDER_ID: 1, PRODUCT_ID: 'mug' };
    const { current, audit } = await mirror(
      goldenGate(
        [insert('ORDERS', { ORDER_ID: 1 }), insert('ORDERS', { ORDER_ID: 2 }), insert(ITEMS, item)],
        [[ITEMS, 'U', null, { ...item, ORDER_ID: 2, VERSION: 2 }]],
        [[ITEMS, 'U', { ...item, ORDER_ID: 2 }, { LINE_ITEM_ID: 6, VERSION: 3 }]],
        [
          [ITEMS, 'D', { LINE_ITEM_ID: 9 }, null],
          ['ORDER_DETAILS', 'T', null, null],
        ],
      ),
    );
    expect(current).toMatchObject([
      { lineItems: [] },
      { lineItems: [{ lineItemId: 6n, orderId: 2n, productId: 'mug' }] },
    ]);
    expect(audit.map(({ detail }) => detail)).toEqual([
      'the order of line item 9 is unknown',
      expect.stringContaining('truncated'),
    ]);
  });

  it('make one row for each order, and one commit, of a transaction that comes in parts', async () => {
    const ids = Array.from({ length: 250 }, (_, i) => i + 1);
    const NOTE = 'x'.repeat(4000);
    const large = [
      ...ids.map((ORDER_ID) => insert('ORDERS', { ORDER_ID, TOTAL_AMOUNT: 2, NOTE })),
      ...ids.map((id) => insert(ITEMS, { LINE_ITEM_ID: id, ORDER_ID: id, ITEM_AMOUNT: 2, NOTE })),
    ];
    const { from, stream, current } = await mirror(goldenGate(large, [['ORDERS', 'D', { ORDER_ID: 250 }, null]]), {
      'batch-rows': '100',
    });
    expect(stream.map((row) => [Number(row.orderId), row.orders.length, row.lineItems.length])).toEqual([
      ...ids.map((id) => [id, 1, 1]),
      [250, 1, 0],
    ]);
    expect((await readTable(from, { xid: orderStream.xid }, 1)).length).toBeGreaterThanOrEqual(250);
    expect(current).toHaveLength(249);
  });

  it.each([
    ['that no transaction follows', 'last'],
    ['that a capture ends in', 'true'],
  ])('make one row for each order, and one commit, of a snapshot %s', async (_, lastFlag) => {
    const read = (table, after, snapshot = 'true') => {
      const source = { connector: 'postgresql', schema: 'public', table, snapshot };
      const payload = JSON.stringify({ op: 'r', after: { version: 1, ...after }, source });
      return fromCaptured({ topic: `sales.public.${table}`, partition: after.order_id % 2, payload });
    };
    const ids = Array.from({ length: 120 }, (_, i) => i + 1);
    const item = (id, order_id) => ({ line_item_id: id, order_id, item_amount: '2' });
    const records = [
      ...ids.map((order_id) => read('orders', { order_id, total_amount: '2' })),
      ...ids.map((id) => read('order_line_items', item(id, id), id === 120 ? lastFlag : 'true')),
    ];
    const { from, stream } = await mirror(records, { ...DEBEZIUM, 'batch-rows': '50' }, { shuffleSeed: 1 });
    expect(stream.map((row) => [Number(row.orderId), row.orders.length, row.lineItems.length])).toEqual(
      ids.map((id) => [id, 1, 1]),
    );
    expect(await readTable(from, { xid: orderStream.xid }, 1)).toHaveLength(120);
  });

  it("spread a snapshot's largest orders over rows that fit in a message, across a restart", async () => {
    const topics = Object.fromEntries([...DEBEZIUM.topics.split(','), DEBEZIUM.markers].map((name) => [name, 1]));
    const app = runEmbedded(orders, topics, { settings: DEBEZIUM });
    const read = (table, after, snapshot) => ({ op: 'r', after, source: { schema: 'public', table, snapshot } });
    await app.send('sales.public.orders', [read('orders', { order_id: 1 }, 'true')]);
    await app.advance(120_000);
    await app.stop({ keepDisk: false });
    expect(app.values('order_stream')).toEqual([]);
    const items = Array.from({ length: 1001 }, (_, id) =>
      read('order_line_items', { line_item_id: id, order_id: 1 }, id === 1000 ? 'last' : 'true'),
    );
    await app.send('sales.public.order_line_items', items);
    await app.advance(2000);
    const rows = app.values('order_stream').map((value) => JSON.parse(value));
    expect(rows.map((row) => [row.orders.length, row.lineItems.length])).toEqual([
      [0, 1000],
      [1, 1],
    ]);
  });

  it('carry on in a second replay, but never compare the places of another topic or table', async () => {
    const records = goldenGate([insert('ORDERS', { ORDER_ID: 1 })]);
    const { from, into, stream } = await mirror(records);
    await append(await openTable(from, orderStream), [{ orderId: 2n, orders: [{ orderId: 2n, version: 1n }] }]);
    await run(ordersCurrentTopology, { from, into });
    expect((await versionsOf(into)).map((rows) => rows.length)).toEqual([0, 1, 2]);

    await expect(run(orders, { delta: from }, records)).rejects.toThrow('was fed from the topic id');
    rmSync(join(from, '_delta_log'), { recursive: true });
    await expect(run(ordersCurrentTopology, { from, into })).rejects.toThrow('There is no Delta table');
    await append(await openTable(from, orderStream), stream);
    await expect(run(ordersCurrentTopology, { from, into })).rejects.toThrow('was merged from the table id');
  });
});
