import type { Columns } from './columns/column.ts';

/**
 * What `fromDelta` follows.
 *
 * @example
 * const history: DeltaSourceOptions<typeof payments> = { name: 'history', path: '/data/ledger', columns: payments };
 */
export interface DeltaSourceOptions<C extends Columns> {
  /** Names the changelog that holds the position, so it must stay the same across deployments. */
  readonly name: string;
  readonly path: string;
  /** The columns to read, which need not be all. */
  readonly columns: C;
  /**
   * A new reader of a table whose history is gone starts with all of its rows, which compaction has shuffled. This
   * column puts them back in order.
   */
  readonly orderBy?: NoInfer<keyof C & string>;
  /** The `mergeIntoDelta` that these rows go to. An application without a position carries on from that table's. */
  readonly target?: { readonly name: string; readonly path: string };
  /** Passes over commits that update or delete rows. By default they stop the application. */
  readonly skipChanges?: boolean;
  /** How often to look for new commits. The default is 250. */
  readonly pollIntervalMs?: number;
}
