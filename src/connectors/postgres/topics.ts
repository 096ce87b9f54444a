import type { PostgresOptions } from './options.ts';

export function tableTopic(prefix: string, table: string): string {
  return `${prefix}.${table.replace(/[^\w.-]/g, '_')}`;
}

export function markerTopic(prefix: string): string {
  return `${prefix}.transaction`;
}

/**
 * The topics that `capturePostgres` writes, as `assembleTransactions` and `assembleDocuments` take them.
 *
 * @example
 * assembleTransactions({ ...capturedTopics({ prefix: 'shop', tables: ['public.users'] }), audit: 'shop.audit' });
 */
export function capturedTopics({ prefix, tables }: Pick<PostgresOptions, 'prefix' | 'tables'>): {
  format: 'debezium-postgres';
  topics: string[];
  markers: string;
  tables: readonly string[];
} {
  const topics = [...new Set(tables.map((table) => tableTopic(prefix, table)))];
  return { format: 'debezium-postgres', topics, markers: markerTopic(prefix), tables };
}
