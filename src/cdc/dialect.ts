/**
 * What happened to a row. `read` is a snapshot's.
 *
 * @example
 * const removals: Operation[] = ['delete', 'truncate'];
 */
export type Operation = 'insert' | 'update' | 'delete' | 'truncate' | 'read';

/**
 * A record of a table or marker topic. It is valid only during the call that it is passed to.
 *
 * @example
 * const { batch, row } = JSON.parse(record.value.toString());
 */
export interface CdcRecord {
  readonly topic: string;
  readonly key: Buffer | null;
  /** Never null: tombstones do not reach a dialect. */
  readonly value: Buffer;
  header(name: string): Uint8Array | null | undefined;
}

/**
 * One row's change, within a transaction.
 *
 * @example
 * return { kind: 'change', transactionId: '785', table: 'public.orders', ordinal: 1, commitsAfter: null, json };
 */
export interface ChangeEvent {
  readonly kind: 'change';
  readonly transactionId: string;
  /** As markers name it, once both have been through the dialect. */
  readonly table: string;
  /** An integer that orders the changes of a transaction, gaps allowed, and tells a re-sent change from a new one. */
  readonly ordinal: number | bigint;
  /**
   * Decimal digits: a log position that the transaction commits after, as high as the record allows. A marker beyond
   * it is this transaction's own or a later one's. Null if the format does not tell.
   */
  readonly commitsAfter: string | null;
  /** An integer that tells apart two changes with the same ordinal and bytes, such as their place in the log. */
  readonly place?: number;
  /**
   * The change as it is delivered: valid JSON in UTF-8, `{"table","op","key","before","after"}` and perhaps
   * `"unavailable"`. A re-sent change gives the same bytes. They are a copy, so the fetched batch can be freed.
   */
  readonly json: Buffer;
}

/**
 * A row of an initial or incremental snapshot, which belongs to no transaction.
 *
 * @example
 * return { kind: 'snapshot', table: 'public.orders', json };
 */
export interface SnapshotEvent {
  readonly kind: 'snapshot';
  readonly table: string;
  readonly json: Buffer;
  /** Left out for an incremental snapshot, which is taken while transactions go on. */
  readonly origin?: SnapshotOrigin;
}

/** What a row tells of the snapshot that it is from. */
export interface SnapshotOrigin {
  /** Decimal digits: no transaction that the row reflects committed beyond this. Null if the format does not tell. */
  readonly position: string | null;
  /** When the connector read the row, in milliseconds. It tells a snapshot from the one before. */
  readonly readAt: number;
  /** What the connector has marked it as the last row of. */
  readonly ends: 'snapshot' | 'table' | null;
}

/**
 * How many changes a transaction made to one table.
 *
 * @example
 * const counts: TableCount[] = [{ table: 'public.orders', count: 2 }];
 */
export interface TableCount {
  readonly table: string;
  readonly count: number;
  /** If the marker lists them: where each change is in the log. This tells a re-sent fragment from a new one. */
  readonly places?: readonly string[];
}

/**
 * The end of a transaction.
 *
 * @example
 * return [{ kind: 'commit', transactionId: '785', position: '26936432', committedAt: null, counts }];
 */
export interface CommitEvent {
  readonly kind: 'commit';
  readonly transactionId: string;
  /** Decimal digits: where the transaction committed in the database's log. Null if the format has no such number. */
  readonly position: string | null;
  /** In milliseconds since the epoch. */
  readonly committedAt: number | null;
  readonly counts: readonly TableCount[];
  /** The highest ordinal that one of its changes can have, where the format tells. */
  readonly lastOrdinal?: number;
  /**
   * Set if it stands for no transaction, and only says that the log has been read up to `position`. The `first` says
   * that reading began there, so it does not continue any marker before it.
   */
  readonly heartbeat?: 'first' | 'later';
  /** In words, why the counts cannot be trusted. The transaction is then audited as inconsistent. */
  readonly contradiction?: string;
}

/**
 * Optional. A transaction that begins twice is checked for changes from before a restart.
 *
 * @example
 * return [{ kind: 'begin', transactionId: '785' }];
 */
export interface BeginEvent {
  readonly kind: 'begin';
  readonly transactionId: string;
}

/**
 * A part of a long transaction. Its counts add to those of the commit that follows.
 *
 * @example
 * return [{ kind: 'fragment', transactionId: '785', counts: [{ table: 'ORDERS', count: 1000 }] }];
 */
export interface FragmentEvent {
  readonly kind: 'fragment';
  readonly transactionId: string;
  readonly counts: readonly TableCount[];
  readonly contradiction?: string;
}

/**
 * What a record of the marker topic can say.
 *
 * @example
 * const commits = dialect.readMarkers(record).filter(({ kind }) => kind === 'commit');
 */
export type MarkerEvent = BeginEvent | FragmentEvent | CommitEvent;

/**
 * Reads one change-data-capture format, so that assembly needs to know none.
 *
 * A reader throws when a record is unreadable, and the record is audited with that message. A TailraceError with code
 * INVALID_SETTING instead stops the application: it says that the whole stream is set up wrongly.
 *
 * @example
 * const postgres = dialectFor('debezium-postgres');
 * const routed: Dialect = {
 *   readChange: (record) => postgres.readChange(record),
 *   readMarkers: (record) => postgres.readMarkers(record),
 *   isTopicOf: (table, topic) => topic === table.replace('.', '-'),
 * };
 */
export interface Dialect {
  /** Null for a record that carries no row and that markers do not count. */
  readChange(record: CdcRecord): ChangeEvent | SnapshotEvent | null;
  /** In commit order. */
  readMarkers(record: CdcRecord): readonly MarkerEvent[];
  /** Whether `topic` is named after `table`, in any letter case. */
  isTopicOf(table: string, topic: string): boolean;
}
