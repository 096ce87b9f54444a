import { type SettingsOf, setting } from 'tailrace';
import type { PostgresOptions } from 'tailrace/postgres';

export const postgresSettings = {
  postgresHost: setting.optional(setting.text('The Postgres to read.', { env: 'POSTGRES_HOST' })),
  postgresPort: setting.integer('Its port.', { env: 'POSTGRES_PORT', default: '5432' }),
  postgresDb: setting.text('Its database.', { env: 'POSTGRES_DB', default: 'postgres' }),
  postgresUser: setting.text('The user to log in as.', { env: 'POSTGRES_USER', default: 'postgres' }),
  postgresPassword: setting.optional(setting.text('Their password.', { env: 'POSTGRES_PASSWORD', secret: true })),
  slot: setting.optional(setting.text('The replication slot and publication, by default named after the application.')),
};

export function loginOf(settings: SettingsOf<typeof postgresSettings>): PostgresOptions['connection'] | undefined {
  const { postgresHost: host, postgresPort: port, postgresDb: database, postgresUser: user } = settings;
  return host && { host, port, database, user, password: settings.postgresPassword };
}
