export { type AssemblyOptions, assembleTransactions } from './assembly/assemble.ts';
export type {
  BeginEvent,
  CdcRecord,
  ChangeEvent,
  CommitEvent,
  Dialect,
  FragmentEvent,
  MarkerEvent,
  Operation,
  SnapshotEvent,
  TableCount,
} from './dialect.ts';
export { type DebeziumEvent, debeziumJson } from './dialects/debezium-json.ts';
export { dialectFor, type Format } from './dialects/index.ts';
export type { Notice } from './notice.ts';
export { cdcSettings } from './settings.ts';
export { type Change, type Row, type Transaction, transactionJson } from './transaction.ts';
export { assembleDocuments, type DocumentOptions } from './views/assemble.ts';
export type { Document } from './views/document.ts';
export { type View, view } from './views/view.ts';
