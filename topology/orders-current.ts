import { defineTopology, setting } from 'tailrace';
import { fromDelta, mergeIntoDelta } from 'tailrace/delta';
import { mergeOrder } from './orders/merge.ts';
import { batchSettings, orderStream, ordersCurrent } from './orders/tables.ts';

const settings = {
  from: setting.text('The folder of the order_stream Delta table.', { example: 'data/order_stream' }),
  into: setting.text('The folder of the orders_current Delta table.', { example: 'data/orders_current' }),
  ...batchSettings,
  rowsPerFile: setting.integer('How many orders are rewritten with one that changes.', { default: '1000' }),
  skipChanges: setting.boolean('Whether to pass over commits that update or delete history.', {
    default: 'false',
  }),
};

/** Follows the history table, and keeps one row for each order as it is now. */
export default defineTopology(
  { name: 'orders-current', settings },
  ({ from, into, batchInterval, batchRows, rowsPerFile, skipChanges }) => {
    const target = { name: 'orders-current', path: into };
    return [
      fromDelta({
        name: 'order-stream',
        path: from,
        columns: orderStream,
        orderBy: 'dwhProcessedTs',
        skipChanges,
        target,
      }).pipe(
        mergeIntoDelta({
          ...target,
          columns: ordersCurrent,
          changes: orderStream,
          key: 'orderId',
          merge: mergeOrder,
          batchIntervalMs: batchInterval,
          batchRows,
          rowsPerFile,
        }),
      ),
    ];
  },
);
