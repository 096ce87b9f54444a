import { setTimeout as sleep } from 'node:timers/promises';
import { describeTable } from './format/catalog.ts';
import { EventWriter, type Outgoing, type SnapshotFlag, type Source } from './format/events.ts';
import { parseLsn } from './position.ts';
import type { Table } from './setup/tables.ts';
import { RowFlow } from './wire/flow.ts';
import type { Tuple } from './wire/pgoutput.ts';
import { quoted, type Session } from './wire/session.ts';

export const BEGIN_SNAPSHOT = 'BEGIN READ ONLY ISOLATION LEVEL REPEATABLE READ';
const POLL_MS = 200;

/**
 * Waits for the transactions that are running now. One may have written to a table before it was published, and then
 * only a snapshot that is taken after its commit has those rows.
 */
export async function outwaitTransactions(session: Session): Promise<void> {
  const [{ xid }] = await session.rows<{ xid: string }>('SELECT txid_current() AS xid');
  const done = 'SELECT WHERE txid_snapshot_xmin(txid_current_snapshot()) > $1';
  while ((await session.rows(done, [xid])).length === 0) await sleep(POLL_MS);
}

/** A table that is rewritten after a snapshot was taken looks empty to it. This rules that out, before and after. */
export async function holdTables(feed: Session, tables: readonly Table[]): Promise<void> {
  await feed.rows(`LOCK ${tables.map(ownRows).join(', ')} IN ACCESS SHARE MODE`);
  const oids = `'{${tables.map(({ oid }) => oid)}}'::oid[]`;
  const [rewritten] = await feed.rows<{ relname: string }>(`
    SELECT relname FROM pg_class WHERE relfilenode <> pg_relation_filenode(oid)
    AND (oid = ANY (${oids}) OR oid IN (SELECT relid FROM unnest(${oids}) root, pg_partition_tree(root::regclass)))`);
  if (rewritten) throw new Error(`The table ${rewritten.relname} was rewritten just as its snapshot began.`);
}

/** A place in the log beyond every commit that the transaction of `feed` sees, and which the log is sure to pass. */
export async function placeBeyondSnapshot(feed: Session, control: Session): Promise<bigint> {
  const [{ lsn }] = await feed.rows<{ lsn: string }>('SELECT pg_current_wal_insert_lsn() AS lsn');
  await control.rows('SELECT txid_current()');
  return parseLsn(lsn);
}

export async function lastWithRows(feed: Session, tables: readonly Table[]): Promise<Table | undefined> {
  for (const table of tables.toReversed()) {
    if ((await feed.rows(`SELECT FROM ${ownRows(table)} LIMIT 1`)).length > 0) return table;
  }
  return undefined;
}

/** A table's rows as the transaction that `feed` is in sees them. */
export async function* readRows(
  feed: Session,
  control: Session,
  table: Table,
  source: Source,
  { lsn, lastFlag }: { lsn: bigint; lastFlag: SnapshotFlag },
): AsyncGenerator<Outgoing[]> {
  const shape = await describeTable(control, table, source.times);
  const events = new EventWriter(source, table, shape);
  const micros = BigInt(Date.now()) * 1000n;
  const select = `SELECT ${shape.columns.map(({ name }) => quoted(name))} FROM ${ownRows(table)}`;
  const flow = feed.client.query(new RowFlow(feed, select));
  let newest: Tuple[] = [];
  for (let rows = await flow.take(); rows; rows = await flow.take()) {
    rows.unshift(...newest);
    newest = rows.splice(-1);
    yield events.reads(rows, lsn, micros, 'true');
  }
  yield events.reads(newest, lsn, micros, lastFlag);
}

/** Tables that inherit from one are not published with it, but its partitions are. */
function ownRows({ sql, partitioned }: Table): string {
  return partitioned ? sql : `ONLY ${sql}`;
}
