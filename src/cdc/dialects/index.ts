import { schemaRegistry } from '../../avro/registry.ts';
import type { Dialect } from '../dialect.ts';
import { ConnectRecords } from './connect/records.ts';
import { DATABASES } from './debezium/databases.ts';
import { DebeziumDialect } from './debezium/dialect.ts';
import { GoldenGateDialect } from './goldengate/dialect.ts';
import { setUp } from './mistakes.ts';

/** The built-in dialects, by the names that the `format` setting takes. */
export const FORMATS = [
  'debezium-postgres',
  'debezium-mysql',
  'debezium-oracle',
  'debezium-sqlserver',
  'goldengate',
] as const;

/**
 * The change streams that are read without a dialect of your own.
 *
 * @example
 * const format: Format = 'debezium-mysql';
 */
export type Format = (typeof FORMATS)[number];

export interface DialectOptions {
  /** A Confluent-compatible schema registry's base URL. Avro needs it. */
  readonly registry?: string;
}

/**
 * A built-in dialect. It reads JSON with or without schemas, and framed Avro.
 *
 * @example
 * const dialect = dialectFor('debezium-mysql', { registry: 'http://localhost:8081' });
 */
export function dialectFor(format: Format, options: DialectOptions = {}): Dialect {
  const records = new ConnectRecords(options.registry ? schemaRegistry(options.registry) : undefined);
  if (format === 'goldengate') return new GoldenGateDialect(records);
  const database = DATABASES.find((it) => it.format === format);
  if (!database) throw setUp(`there is no format ${format}. Choose one of ${FORMATS.join(', ')}.`);
  return new DebeziumDialect(database, records);
}
