import { partitionFor } from '../../../src/kafka/partitioner.ts';
import type { Header } from '../../../src/kafka/records/batch.ts';
import { headersOf, recording } from '../../support/recordings.ts';
import { shiftOf } from '../bank.ts';
import { type Emit, PARTITIONS } from '../workload.ts';
import { type Commit, type History, type Row, TABLES } from './history.ts';

// A history as Debezium writes it, under Postgres's default replica identity.

export const MARKERS = 'shop.transaction';
export const topicOf = (table: string): string => `shop.public.${table}`;

interface Change extends Row {
  readonly op: 'r' | 'c' | 'u' | 'd';
}

/** Where in the log a change is. */
interface Place {
  readonly xid: number;
  readonly lsn: number;
  readonly ms: number;
  readonly snapshot: 'true' | 'last' | 'false';
  readonly transaction: string;
}

const START = { xid: 1000, lsn: 30_000_000, ms: Date.UTC(2026, 0, 1) };
const LSNS_A_COMMIT = 10_000;
const NO_SHIFT = { ...shiftOf(0), seconds: 0 };
const HEADERS: readonly Header[] = headersOf(recording('orders-json')[0]);

export function changesOf(history: History, commit: Commit): Change[] {
  const [before, after] = [commit.version - 1, commit.version].map((version) => history.rowsOf({ ...commit, version }));
  const among = (rows: Row[], row: Row): Row | undefined =>
    rows.find(({ table, id }) => table === row.table && id === row.id);
  const written = after.filter((row) => among(before, row)?.json !== row.json);
  return [
    ...written.map((row): Change => ({ ...row, op: among(before, row) ? 'u' : 'c' })),
    ...before.filter((row) => !among(after, row)).map((row): Change => ({ ...row, op: 'd' })),
  ];
}

/** The order with this id, its items, and the customer with this id if there is one. Their times go table by table. */
export function emitSnapshot(history: History, id: number, emit: Emit): void {
  const rows = [
    ...(id < history.size.customers ? history.rowsOf({ subject: 'customer', id, version: 0 }) : []),
    ...history.rowsOf({ subject: 'order', id, version: 0 }),
  ];
  for (const row of rows) {
    const snapshot = id === history.size.orders - 1 && row === rows.at(-1) ? 'last' : 'true';
    const ms = START.ms - TABLES.length + TABLES.indexOf(row.table);
    emitChange({ ...row, op: 'r' }, { xid: START.xid, lsn: START.lsn, ms, snapshot, transaction: 'null' }, emit);
  }
}

export function emitCommit(history: History, index: number, emit: Emit): void {
  const [xid, lsn, ms] = [START.xid + index + 1, START.lsn + (index + 1) * LSNS_A_COMMIT, START.ms + index];
  const marker = (status: string, at: number, counts: string): void => {
    const id = `"id":"${xid}:${at}"`;
    const value = (): string => `{"status":"${status}",${id},"event_count":${counts},"ts_ms":${ms}}`;
    emit({ topic: MARKERS, partition: 0, key: () => `{${id}}`, value, timestamp: ms, headers: [] }, NO_SHIFT);
  };
  const changes = changesOf(history, history.commits[index]);
  const counts = new Map<string, number>();
  marker('BEGIN', lsn, 'null,"data_collections":null');
  for (const [before, change] of changes.entries()) {
    const [at, count] = [lsn + before * 200, (counts.get(change.table) ?? 0) + 1];
    counts.set(change.table, count);
    const transaction = `{"id":"${xid}:${at}","total_order":${before + 1},"data_collection_order":${count}}`;
    emitChange(change, { xid, lsn: at, ms, snapshot: 'false', transaction }, emit);
  }
  const tables = [...counts].map(([table, count]) => `{"data_collection":"public.${table}","event_count":${count}}`);
  marker('END', lsn + changes.length * 200, `${changes.length},"data_collections":[${tables}]`);
}

function emitChange({ table, id, json, op }: Change, { xid, lsn, ms, snapshot, transaction }: Place, emit: Emit): void {
  const key = `{"id":${id}}`;
  // Only items are deleted. Of the old row, the log has the key, and Debezium makes up the rest.
  const images =
    op === 'd'
      ? `{"id":${id},"order_id":0,"product":"","quantity":0,"price":"0.00"},"after":null`
      : `null,"after":${json}`;
  const value = (): string =>
    `{"before":${images},"source":{"version":"3.7.1.Final","connector":"postgresql","name":"shop","ts_ms":${ms},` +
    `"snapshot":"${snapshot}","db":"shop","sequence":"[null,\\"${lsn}\\"]","ts_us":${ms}000,"ts_ns":${ms}000000,` +
    `"schema":"public","table":"${table}","txId":${xid},"lsn":${lsn},"xmin":null,"origin":null,"origin_lsn":null},` +
    `"transaction":${transaction},"op":"${op}","ts_ms":${ms},"ts_us":${ms}000,"ts_ns":${ms}000000}`;
  const partition = partitionFor(Buffer.from(key), PARTITIONS);
  emit({ topic: topicOf(table), partition, key: () => key, value, timestamp: ms, headers: HEADERS }, NO_SHIFT);
}
