import { defineTopology, setting, TailraceError } from 'tailrace';
import { capturePostgres } from 'tailrace/postgres';
import { loginOf, postgresSettings } from './postgres/settings.ts';

const settings = {
  url: setting.optional(
    setting.text('The Postgres to read, as a URL.', { secret: true, example: 'postgres://user@localhost/shop' }),
  ),
  ...postgresSettings,
  tables: setting.list('The tables to read, each with its schema.', { example: 'public.users,public.orders' }),
  prefix: setting.text('The start of the name of every topic.', { example: 'shop' }),
  partitions: setting.optional(setting.integer('How many partitions a new table topic gets.')),
  times: setting.choice(['numbers', 'iso'], 'Whether dates and times are numbers or ISO 8601 text.', {
    default: 'numbers',
  }),
  heartbeats: setting.boolean('Whether markers also tell how far the log has been read.', { default: 'false' }),
};

/** Postgres tables, into the topics that Debezium would write. */
export default defineTopology(
  { name: 'postgres', settings },
  ({ url, tables, prefix, partitions, times, heartbeats, ...rest }) => {
    const connection = url ?? loginOf(rest);
    if (!connection)
      throw new TailraceError('INVALID_SETTING', "Name a database, in the setting 'url' or POSTGRES_HOST.");
    return capturePostgres({ connection, tables, prefix, partitions, times, heartbeats, slot: rest.slot });
  },
);
