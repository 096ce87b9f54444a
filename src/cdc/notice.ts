/**
 * The rows so far, with the transactions among them, add up to a state that the database held. It comes once at the
 * start, with or without a snapshot, and again after any later snapshot row.
 */
export interface SnapshotEnd {
  readonly notice: 'snapshot-end';
}

/** Something was lost, or audited rather than delivered, so what follows may build on changes that never came. */
export interface Gap {
  readonly notice: 'gap';
  /** The transaction. Null if that is not known, as for an unreadable record. */
  readonly id: string | null;
  /** As in the audit record. */
  readonly reason: string;
  readonly detail: string;
  /** The tables that it may have changed, as markers name them. Null if that could be any. */
  readonly tables: readonly string[] | null;
}

/** How far the stream has come, counting transactions that had nothing to deliver. It never comes within a snapshot. */
export interface Progress {
  readonly notice: 'progress';
  /** How many transactions, in commit order, are behind it. */
  readonly count: number;
  /** Decimal digits: all that committed up to this place in the log is behind it. Null if the format has none. */
  readonly position: string | null;
}

/**
 * What assembly says about its stream, between two transactions.
 *
 * @example
 * assembleTransactions({ ...options, notices: true }).pipe(filter((it) => 'notice' in it && it.notice === 'gap'));
 */
export type Notice = SnapshotEnd | Gap | Progress;
