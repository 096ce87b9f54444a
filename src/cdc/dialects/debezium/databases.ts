import { badField, digitsOf, isAbsent, type Raw } from '../fields.ts';

/** What differs between Debezium's connectors. */
export interface Database {
  readonly format: string;
  /** What `source.connector` says. */
  readonly connectors: readonly string[];
  /** The members of `source` that come before `table` in a marker's name for it. */
  readonly qualifiers: readonly ('db' | 'schema')[];
  /** The part of an id that a transaction's changes and markers share. */
  transactionId(id: string): string;
  /** The commit position in an END marker's id. */
  position(id: string): string | null;
  commitsAfter(id: string, lsn: Raw, sequence: Raw): string | null;
}

const opaqueIds = { transactionId: (id: string): string => id, position: () => null, commitsAfter: () => null };

/** `sequence` is a JSON array inside a string, and starts with the previous commit's LSN. */
const PREVIOUS_COMMIT = /^"\[\s*\\"([1-9]\d*)\\"/;

/** From 2.0 on, an id is `xid:LSN` with each record's own LSN. Before that, it is the bare xid. */
const postgres: Database = {
  format: 'debezium-postgres',
  connectors: ['postgresql'],
  qualifiers: ['schema'],
  transactionId(id) {
    const colon = id.indexOf(':');
    return colon < 0 ? id : id.slice(0, colon);
  },
  position(id) {
    const colon = id.indexOf(':');
    // Whether the id is another database's shows on the table topics, which name their connector.
    return colon < 0 ? null : digitsOf(id.slice(colon + 1), 'id');
  },
  commitsAfter(_, lsn, sequence) {
    const own = isAbsent(lsn) ? null : digitsOf(lsn, 'source.lsn');
    const previous = PREVIOUS_COMMIT.exec(sequence ?? '')?.[1] ?? null;
    if (own === null || previous === null) return own ?? previous;
    return (own.length === previous.length ? own > previous : own.length > previous.length) ? own : previous;
  },
};

/** An id is a GTID, or a binlog file and offset. Neither keeps rising across a failover. */
const mysql: Database = {
  format: 'debezium-mysql',
  connectors: ['mysql', 'mariadb'],
  qualifiers: ['db'],
  ...opaqueIds,
};

const oracle: Database = {
  format: 'debezium-oracle',
  connectors: ['oracle'],
  qualifiers: ['db', 'schema'],
  ...opaqueIds,
};

/** An id is the commit LSN, as three groups of hex digits. */
const sqlServer: Database = {
  format: 'debezium-sqlserver',
  connectors: ['sqlserver'],
  qualifiers: ['db', 'schema'],
  transactionId: (id) => id,
  position: (id) => String(commitLsn(id)),
  commitsAfter: (id) => String(commitLsn(id) - 1n),
};

function commitLsn(id: string): bigint {
  const lsn = /^[\da-f]{8}:[\da-f]{8}:[\da-f]{4}$/i.test(id) ? BigInt(`0x${id.replaceAll(':', '')}`) : 0n;
  if (lsn === 0n) throw badField(JSON.stringify(id), 'id', "SQL Server's commit LSN");
  return lsn;
}

export const DATABASES: readonly Database[] = [postgres, mysql, oracle, sqlServer];

export function databaseOf(connector: string): Database | undefined {
  return DATABASES.find((database) => database.connectors.includes(connector));
}
