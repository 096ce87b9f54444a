import { HEARTBEAT_ID } from '../../../cdc/dialects/debezium/markers.ts';
import type { PostgresOptions } from '../options.ts';
import type { Table } from '../setup/tables.ts';
import type { RowChange, Tuple } from '../wire/pgoutput.ts';
import type { Column, Shape } from './catalog.ts';
import { string } from './scalars.ts';

/** A record for a table's topic or, where `table` is null, for the markers'. */
export interface Outgoing {
  readonly table: string | null;
  readonly key: string | null;
  readonly value: string | null;
  readonly headers?: readonly (readonly [name: string, value: string])[];
}

export interface Source extends Pick<PostgresOptions, 'prefix' | 'times' | 'heartbeats'> {
  readonly database: string;
}

export interface Transaction {
  readonly xid: number;
  /** The time of its commit. */
  readonly micros: string;
  readonly lastCommit: bigint | null;
  readonly counts: Map<string, number>;
  total: number;
}

/** What `source.snapshot` says of a snapshot's row. */
export type SnapshotFlag = 'true' | 'last_in_data_collection' | 'last';

/** The release of Debezium whose format this is. */
const VERSION = '3.7.1.Final';

export function beginMarker(transaction: Transaction, lsn: bigint): Outgoing {
  return marker('BEGIN', transaction, lsn, 'null,"data_collections":null');
}

export function endMarker(transaction: Transaction, lsn: bigint): Outgoing {
  const tables: string[] = [];
  for (const [table, count] of transaction.counts) {
    tables.push(`{"data_collection":${string(table)},"event_count":${count}}`);
  }
  return marker('END', transaction, lsn, `${transaction.total},"data_collections":[${tables}]`);
}

/** An empty transaction, which says that the log has been read up to `lsn`. A slot's first says so. */
export function heartbeat(lsn: bigint, isFirst: boolean): Outgoing[] {
  const empty = {
    xid: Number(HEARTBEAT_ID),
    micros: `${Date.now()}000`,
    lastCommit: null,
    counts: new Map(),
    total: 0,
  };
  return [
    beginMarker(empty, lsn),
    marker('END', empty, lsn, `0,"data_collections":[]${isFirst ? ',"first":true' : ''}`),
  ];
}

function marker(status: string, { xid, micros }: Transaction, lsn: bigint, counts: string): Outgoing {
  const id = `"id":"${xid}:${lsn}"`;
  const value = `{"status":"${status}",${id},"event_count":${counts},"ts_ms":${micros.slice(0, -3)}}`;
  return { table: null, key: `{${id}}`, value };
}

/** Writes one table's events, for as long as its columns stay the same. */
export class EventWriter {
  readonly #table: string;
  readonly #columns: readonly Column[];
  readonly #key: readonly number[];
  readonly #labels: readonly string[];
  /** The parts of `source` that never change. */
  readonly #fixed: { readonly head: string; readonly database: string; readonly table: string };

  constructor({ prefix, database }: Source, { name, schema, table }: Table, { columns, key }: Shape) {
    this.#table = name;
    this.#columns = columns;
    this.#key = key;
    this.#labels = columns.map((column) => `${string(column.name)}:`);
    this.#fixed = {
      head: `"source":{"version":"${VERSION}","connector":"postgresql","name":${string(prefix)}`,
      database: `"db":${string(database)}`,
      table: `"schema":${string(schema)},"table":${string(table)}`,
    };
  }

  reads(rows: readonly Tuple[], lsn: bigint, micros: bigint, flag: SnapshotFlag): Outgoing[] {
    const source = this.#source(flag, null, String(micros), null, String(lsn));
    const tail = `${source},"transaction":null,${ending('r')}`;
    return rows.map((row) => ({
      table: this.#table,
      key: this.#keyOf(row),
      value: `{"before":null,"after":${this.#image(row)},${tail}`,
    }));
  }

  change(transaction: Transaction, { lsn, inserted, before, keyOnly, after }: RowChange, out: Outgoing[]): void {
    const table = this.#table;
    if (before && after) {
      for (let i = 0; i < after.length; i++) if (after[i] === undefined) after[i] = before[i] ?? undefined;
    }
    const [oldKey, newKey] = [before && this.#keyOf(before), after && this.#keyOf(after)];
    const oldRow = before ? this.#image(before, keyOnly) : 'null';
    const newRow = after ? this.#image(after) : 'null';
    const moved = before && after && oldKey !== newKey;

    if (!after || moved) {
      const headers = moved ? [['__debezium.newkey', newKey as string] as const] : undefined;
      out.push({ table, key: oldKey, headers, value: this.#event('d', oldRow, 'null', transaction, lsn) });
      out.push({ table, key: oldKey, headers, value: null });
    }
    if (moved) {
      const headers = [['__debezium.oldkey', oldKey as string] as const];
      out.push({ table, key: newKey, headers, value: this.#event('c', 'null', newRow, transaction, lsn) });
    } else if (after) {
      out.push({ table, key: newKey, value: this.#event(inserted ? 'c' : 'u', oldRow, newRow, transaction, lsn) });
    }
  }

  truncate(transaction: Transaction, lsn: bigint, out: Outgoing[]): void {
    out.push({ table: this.#table, key: null, value: this.#event('t', 'null', 'null', transaction, lsn) });
  }

  /** Counts it, too. */
  #event(op: string, before: string, after: string, transaction: Transaction, lsn: bigint): string {
    const { xid, micros, lastCommit, counts } = transaction;
    const count = (counts.get(this.#table) ?? 0) + 1;
    counts.set(this.#table, count);
    const place = String(lsn);
    const order = `{"id":"${xid}:${place}","total_order":${++transaction.total},"data_collection_order":${count}}`;
    const source = this.#source('false', xid, micros, lastCommit, place);
    return `{"before":${before},"after":${after},${source},"transaction":${order},${ending(op)}`;
  }

  #source(snapshot: string, xid: number | null, micros: string, lastCommit: bigint | null, lsn: string): string {
    const { head, database, table } = this.#fixed;
    const sequence = `"[${lastCommit === null ? 'null' : `\\"${lastCommit}\\"`},\\"${lsn}\\"]"`;
    return (
      `${head},"ts_ms":${micros.slice(0, -3)},"snapshot":"${snapshot}",${database},"sequence":${sequence},` +
      `"ts_us":${micros},"ts_ns":${micros}000,${table},"txId":${xid},"lsn":${lsn},"xmin":null,"origin":null,"origin_lsn":null}`
    );
  }

  #image(row: Tuple, keyOnly = false): string {
    let members = '';
    for (let i = 0; i < row.length; i++) {
      const value = keyOnly && row[i] === null ? this.#columns[i].madeUp : this.#value(row, i);
      members += `${i > 0 ? ',' : ''}${this.#labels[i]}${value}`;
    }
    return `{${members}}`;
  }

  #keyOf(row: Tuple): string | null {
    if (this.#key.length === 0) return null;
    let members = '';
    for (const i of this.#key) members += `${members && ','}${this.#labels[i]}${this.#value(row, i)}`;
    return `{${members}}`;
  }

  #value(row: Tuple, i: number): string {
    const text = row[i];
    return text === null ? 'null' : text === undefined ? this.#columns[i].unavailable : this.#columns[i].write(text);
  }
}

function ending(op: string): string {
  const now = String(Date.now());
  return `"op":"${op}","ts_ms":${now},"ts_us":${now}000,"ts_ns":${now}000000}`;
}
