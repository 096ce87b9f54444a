export { type AssemblyOptions, assembleTransactions } from './assembly/assemble.ts';
export type { Dialect } from './dialect.ts';
export { type DebeziumEvent, debeziumJson } from './dialects/debezium-json.ts';
export { cdcSettings } from './settings.ts';
export { type Change, type Row, type Transaction, transactionJson } from './transaction.ts';
