import { setting } from '../index.ts';
import { FORMATS } from './dialects/index.ts';

/**
 * The settings that `assembleTransactions` takes, for a topology to offer as its own.
 *
 * @example
 * const settings = { ...cdcSettings, output: setting.text('The topic to write.') };
 */
export const cdcSettings = {
  format: setting.choice(FORMATS, 'The format of the change stream.', { default: 'debezium-postgres' }),
  topics: setting.list('The table topics, comma-separated.', { example: 'shop.public.orders,shop.public.items' }),
  markers: setting.text('The topic of transaction markers.', { example: 'shop.transaction' }),
  tables: setting.optional(setting.list('The tables to wait for, where the topics are not named after them.')),
  registry: setting.optional(setting.text('The base URL of a schema registry, for Avro.', { secret: true })),
  order: setting.choice(['commit', 'none'], 'Whether to keep commit order.', { default: 'commit' }),
  timeout: setting.duration('How long to wait for the rest of a transaction.', { default: '10m' }),
  onTimeout: setting.choice(['quarantine', 'hold'], 'Whether to audit it and move on, or to go on waiting.', {
    default: 'quarantine',
  }),
};
