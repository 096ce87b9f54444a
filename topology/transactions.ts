import { defineTopology, setting, to, topic } from 'tailrace';
import { assembleTransactions, cdcSettings, transactionJson } from 'tailrace/cdc';

const settings = {
  ...cdcSettings,
  output: setting.text('The topic for whole transactions.', { default: 'transactions' }),
};

/** One record for each database transaction, in commit order. */
export default defineTopology({ name: 'transactions', settings }, ({ output, ...cdc }) => [
  assembleTransactions({ ...cdc, audit: `${output}.audit` }).pipe(
    to(topic(output, { value: transactionJson, partitions: 1 }), { key: ({ id }) => id }),
  ),
]);
