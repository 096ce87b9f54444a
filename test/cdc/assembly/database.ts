import type { Line } from '../../../scripts/support/recordings.ts';

const TABLES = ['a', 'b', 'c'];
export const PARTITIONS = 2;
export const SETTINGS = { topics: TABLES.map((table) => `db.public.${table}`).join(), markers: 'db.transaction' };

/** A committed transaction, with the records that Debezium writes for it and what assembly should make of them. */
export interface Committed {
  id: string;
  changes: { line: Line; output: object }[];
  marker: Line;
  output: object;
}

/** A random history of a Postgres database, whose transactions commit out of the order of their ids. */
export function history(random: () => number, count: number): Committed[] {
  const below = (limit: number) => Math.floor(random() * limit);
  const ids = Array.from({ length: count }, (_, i) => ({ id: 995 + i, turn: i + 4 * random() })).sort(
    (a, b) => a.turn - b.turn,
  );
  let row = 0;
  return ids.map(({ id }, commit) => {
    const [previous, position] = [9000 + 100 * commit, 9100 + 100 * commit];
    const ts = 1_800_000_000_000 + commit;
    // Some are empty, and some are too large to be kept in one entry.
    const size = random() < 0.05 ? 33 + below(10) : below(5);
    const changes = Array.from({ length: size }, (_, i) => {
      const table = TABLES[below(TABLES.length)];
      const [key, after, lsn] = [{ id: ++row }, { id: row, note: `é"${row}` }, previous - 50 + i];
      const source = {
        connector: 'postgresql',
        schema: 'public',
        table,
        txId: id,
        lsn,
        sequence: JSON.stringify([`${previous}`, `${lsn}`]),
      };
      const transaction = { id: `${id}:${lsn}`, total_order: i + 1, data_collection_order: 1 };
      const payload = JSON.stringify({ before: null, after, source, transaction, op: 'c', ts_ms: ts });
      return {
        line: { topic: `db.public.${table}`, partition: below(PARTITIONS), ts, key: JSON.stringify(key), payload },
        output: { table: `public.${table}`, op: 'insert', key, before: null, after },
      };
    });
    const counts = TABLES.map((table) => ({
      data_collection: `public.${table}`,
      event_count: changes.filter(({ output }) => output.table === `public.${table}`).length,
    })).filter(({ event_count }) => event_count > 0);
    const end = { status: 'END', id: `${id}:${position}`, event_count: size, data_collections: counts, ts_ms: ts };
    return {
      id: String(id),
      changes,
      marker: { topic: 'db.transaction', partition: 0, ts, key: null, payload: JSON.stringify(end) },
      output: {
        id: String(id),
        position: String(position),
        committedAt: new Date(ts).toISOString(),
        changes: changes.map(({ output }) => output),
      },
    };
  });
}

export function linesOf({ changes, marker }: Committed): Line[] {
  return [...changes.map(({ line }) => line), marker];
}

/** As a connector that crashes now and then, and goes back a few transactions. */
export function withResends(random: () => number, transactions: readonly Committed[]): Line[][] {
  return transactions.map((transaction, i) => {
    if (random() > 0.15) return linesOf(transaction);
    const beforeCrash = linesOf(transaction).filter(() => random() < 0.5);
    return [...beforeCrash, ...transactions.slice(Math.max(i - Math.floor(random() * 4), 0), i + 1).flatMap(linesOf)];
  });
}
