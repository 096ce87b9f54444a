import type { Span } from '../../../codecs/json-scan/span.ts';
import { BACKSLASH, COLON, QUOTE } from '../../../codecs/json-scan/tokens.ts';
import { badField, digitsOf, textOf } from '../fields.ts';

/** What differs between Debezium's connectors. */
export interface Database {
  readonly format: string;
  /** What `source.connector` says. */
  readonly connectors: readonly string[];
  /** The members of `source` that come before `table` in a marker's name for it. */
  readonly qualifiers: readonly ('db' | 'schema')[];
  /** The part of an id that a transaction's changes and markers share. */
  transactionId(id: Span): string;
  /** The commit position in an END marker's id. */
  position(id: Span): string | null;
  commitsAfter(id: Span, lsn: Span, sequence: Span): string | null;
  /** Where in the log a snapshot stands. */
  snapshotPosition(lsn: Span): string | null;
  /** Needed where a restart can make the connector number changes from 1 again. */
  place(source: { readonly lsn: Span; readonly pos: Span; readonly row: Span }): number;
}

const MAX_LSN_DIGITS = 20;

const wholeId = (id: Span): string => textOf(id.raw(), 'id');
const opaqueIds = {
  transactionId: wholeId,
  position: () => null,
  commitsAfter: () => null,
  snapshotPosition: () => null,
  place: () => 0,
};

/** `sequence` is a JSON array inside a string, and starts with the previous commit's LSN. */
const PREVIOUS_COMMIT = /^\[\s*"([1-9]\d{0,19})"/;

/** From 2.0 on, an id is `xid:LSN` with each record's own LSN. Before that, it is the bare xid. */
const postgres: Database = {
  format: 'debezium-postgres',
  connectors: ['postgresql'],
  qualifiers: ['schema'],
  // Each of these reads the usual spelling straight from the bytes, and any other from its text.
  transactionId(id) {
    const colon = id.endOfDigits(1, COLON);
    return colon >= 0 ? id.ascii(1, colon) : wholeId(id).split(':')[0];
  },
  position(id) {
    const colon = id.endOfDigits(1, COLON);
    const end = colon >= 0 ? id.endOfDigits(colon + 1, QUOTE) : -1;
    if (end >= 0 && end - colon <= MAX_LSN_DIGITS + 1) return id.ascii(colon + 1, end);
    const [, ...rest] = wholeId(id).split(':');
    return rest.length === 0 ? null : digitsOf(JSON.stringify(rest.join(':')), 'id');
  },
  commitsAfter(_, lsn, sequence) {
    const end = sequence.byte(2) === BACKSLASH && sequence.byte(3) === QUOTE ? sequence.endOfDigits(4, BACKSLASH) : -1;
    if (end >= 0 && end - 4 <= MAX_LSN_DIGITS && lsn.endOfDigits() >= 0) {
      return isGreater(sequence, 4, end, lsn) ? sequence.ascii(4, end) : lsn.ascii(0, lsn.length);
    }
    const before = sequence.isAbsent()
      ? undefined
      : PREVIOUS_COMMIT.exec(textOf(sequence.raw(), 'source.sequence'))?.[1];
    if (lsn.isAbsent()) return before ?? null;
    const digits = digitsOf(lsn.raw(), 'source.lsn');
    return before !== undefined && BigInt(before) > BigInt(digits) ? before : digits;
  },
  snapshotPosition: (lsn) => (lsn.endOfDigits() >= 0 ? lsn.ascii(0, lsn.length) : null),
  place: ({ lsn }) => lsn.hash() >> 2,
};

/** Whether the digits of `span` from `from` up to `to` are a greater number than `other`. Neither starts with a zero. */
function isGreater(span: Span, from: number, to: number, other: Span): boolean {
  if (to - from !== other.length) return to - from > other.length;
  let at = 0;
  while (at < other.length - 1 && span.byte(from + at) === other.byte(at)) at++;
  return span.byte(from + at) > other.byte(at);
}

/** An id is a GTID, or a binlog file and offset. Neither keeps rising across a failover. */
const mysql: Database = {
  format: 'debezium-mysql',
  connectors: ['mysql', 'mariadb'],
  qualifiers: ['db'],
  ...opaqueIds,
  place: ({ pos, row }) => (pos.hash() + row.hash()) >> 2,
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
  transactionId: wholeId,
  position: (id) => String(commitLsn(id)),
  commitsAfter: (id) => String(commitLsn(id) - 1n),
  snapshotPosition: () => null,
  place: () => 0,
};

function commitLsn(span: Span): bigint {
  const id = wholeId(span);
  const lsn = /^[\da-f]{8}:[\da-f]{8}:[\da-f]{4}$/i.test(id) ? BigInt(`0x${id.replaceAll(':', '')}`) : 0n;
  if (lsn === 0n) throw badField(span.raw(), 'id', "SQL Server's commit LSN");
  return lsn;
}

export const DATABASES: readonly Database[] = [postgres, mysql, oracle, sqlServer];

export function databaseOf(connector: string): Database | undefined {
  return DATABASES.find((database) => database.connectors.includes(connector));
}
