import { map, mergeMap } from 'rxjs';
import { defineTopology, json, keyBy, setting, sideOutput, text, to, topic } from 'tailrace';
import { assembleTransactions, cdcSettings, transactionJson } from 'tailrace/cdc';
import { toDelta } from 'tailrace/delta';
import { rowsByOrder, type Unplaced } from './orders/by-order.ts';
import { asRecords } from './orders/snapshot.ts';
import { batchSettings, orderStream, type StreamInput } from './orders/tables.ts';

const settings = {
  ...cdcSettings,
  format: { ...cdcSettings.format, default: 'goldengate' },
  topics: {
    ...cdcSettings.topics,
    default: 'dev.appuser.orders.json,dev.appuser.order_details.json,dev.appuser.order_line_items.json',
  },
  markers: { ...cdcSettings.markers, default: 'dev.transaction_metadata_json' },
  output: setting.text('The topic for the rows.', { default: 'order_stream' }),
  delta: setting.optional(setting.text('The folder of a Delta table that gets the rows too.')),
  ...batchSettings,
};

/** The history of an order database: one row for each transaction and order, with all that it changed. */
export default defineTopology({ name: 'orders', settings }, ({ output, delta, batchInterval, batchRows, ...cdc }) => {
  const audit = `${output}.audit`;
  const unplaced = sideOutput<Unplaced>();
  const notices = cdc.order === 'commit';
  const rows = assembleTransactions({ ...cdc, audit, notices }).pipe(
    mergeMap(asRecords),
    // One task sees all transactions, since a line item's delete may not say which order it is from.
    keyBy('transactions', () => '', { key: text, value: transactionJson, partitions: 1 }),
    rowsByOrder(unplaced, notices),
  );

  const table = delta && {
    name: 'order-stream',
    path: delta,
    columns: orderStream,
    batchIntervalMs: batchInterval,
    batchRows,
  };
  return [
    rows.pipe(
      map(({ row }) => row),
      to(topic(output, { key: text, value: json<StreamInput>() }), { key: ({ orderId }) => String(orderId) }),
    ),
    unplaced.pipe(to(topic(audit, { value: json<Unplaced>(), partitions: 1 }))),
    ...(table ? [rows.pipe(toDelta(table))] : []),
  ];
});
