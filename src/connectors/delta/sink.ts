import { ignoreElements, map, type OperatorFunction, pipe } from 'rxjs';
import { messageOf, TailraceError } from '../../errors.ts';
import { type SinkContext, type SinkWriter, toSink } from '../../index.ts';
import type { Columns, Row, RowInput, StoredRow } from './columns/column.ts';
import { struct } from './columns/nested.ts';
import { type DeltaEntry, entryCodec, rowStorer } from './entry.ts';
import { localStorage } from './storage/local.ts';
import type { MergeRules } from './table/merge.ts';

/**
 * Where and how `toDelta` writes.
 *
 * @example
 * const ledger: DeltaSinkOptions<typeof payments> = { name: 'ledger', path: '/data/ledger', columns: payments };
 */
export interface DeltaSinkOptions<C extends Columns> {
  /** Names the topic before the sink and its progress in the table, so it must stay the same across deployments. */
  readonly name: string;
  /** A local or mounted folder. The table is created if it is missing. */
  readonly path: string;
  readonly columns: C;
  /** How long rows gather for one commit, unless `batchRows` come first. The default is 5,000. */
  readonly batchIntervalMs?: number;
  /** The most rows to hold in memory. The default is 10,000. */
  readonly batchRows?: number;
}

/**
 * Where and how `mergeIntoDelta` writes.
 *
 * @example
 * const upsert: DeltaMergeOptions<typeof payments, typeof payments> = {
 *   ...ledger, changes: payments, key: 'id', merge: (_, change) => change,
 * };
 */
export interface DeltaMergeOptions<C extends Columns, Changes extends Columns> extends DeltaSinkOptions<C> {
  /** The columns of the rows that come in. */
  readonly changes: Changes;
  /** A `long`, `integer` or `string` column of both. */
  readonly key: NoInfer<keyof C & keyof Changes & string>;
  /** The key's row after a change, or null to have none. It may be called again after a lost race, so keep it pure. */
  merge(current: NoInfer<Row<C>> | null, change: NoInfer<Row<Changes>>): NoInfer<RowInput<C>> | null;
  /** Changing a key rewrites a file of about this many rows. The default is 1,000. */
  readonly rowsPerFile?: number;
}

/**
 * Appends rows to a Delta table, exactly once. A row that does not fit the columns throws `INVALID_VALUE` here, in the
 * turn that made it.
 *
 * @example
 * payments.pipe(map((row) => ({ row })), toDelta({ name: 'ledger', path: '/data/ledger', columns }));
 */
export function toDelta<C extends Columns>(
  options: DeltaSinkOptions<C>,
): OperatorFunction<DeltaEntry<NoInfer<RowInput<C>>>, never> {
  return sink(options, options.columns, rowStorer(options.columns, options.path));
}

/**
 * Keeps one row for each key in a Delta table, applying each change once and in order.
 *
 * @example
 * changes.pipe(mergeIntoDelta({ name: 'latest', path, columns, changes: columns, key: 'id', merge: (_, row) => row }));
 */
export function mergeIntoDelta<C extends Columns, Changes extends Columns>(
  options: DeltaMergeOptions<C, Changes>,
): OperatorFunction<DeltaEntry<NoInfer<RowInput<Changes>>>, never> {
  const { path, columns, changes, key } = options;
  const kind = columns[key]?.shape.kind;
  if (!['long', 'integer', 'string'].includes(kind) || changes[key]?.shape.kind !== kind) {
    const problem = `The merge key '${key}' must be a long, integer or string column`;
    throw new TailraceError('INVALID_TOPOLOGY', `${problem}, of the same type in the table and in the changes.`);
  }
  const [loadRow, loadChange] = [struct(columns).load, struct(changes).load];
  const [storeRow, storeChange] = [rowStorer(columns, path), rowStorer(changes, path)];

  function apply(current: StoredRow | null, change: StoredRow): StoredRow | null {
    try {
      const merged = options.merge(loadRow(current), loadChange(change) as Row<Changes>);
      const row = merged === null ? null : storeRow(merged);
      if (row && row[key] !== change[key]) throw new Error(`it returned a row whose ${key} is ${row[key]}`);
      return row;
    } catch (cause) {
      throw new TailraceError(
        'PROCESSING_FAILED',
        `The merge of ${key} ${change[key]} into ${path} failed: ${messageOf(cause)}`,
        { cause },
      );
    }
  }

  function storeKeyed(row: unknown): StoredRow {
    const change = storeChange(row);
    if (change[key] !== null) return change;
    throw new TailraceError('INVALID_VALUE', `A change to the Delta table ${path} has no ${key} to merge by.`);
  }

  const rowsPerFile = positive('rowsPerFile', options.rowsPerFile ?? 1000);
  return sink(options, changes, storeKeyed, { key, changeColumns: changes, apply, rowsPerFile });
}

function sink(
  options: DeltaSinkOptions<Columns>,
  incoming: Columns,
  store: (row: unknown) => StoredRow,
  merge?: MergeRules,
): OperatorFunction<DeltaEntry<unknown>, never> {
  const { name, columns } = options;
  const storage = localStorage(options.path);
  const maxRows = positive('batchRows', options.batchRows ?? 10_000);
  async function open(context: SinkContext<DeltaEntry<StoredRow>>): Promise<SinkWriter<DeltaEntry<StoredRow>>> {
    const { openWriter } = await import('./writer.ts');
    return openWriter({ name, storage, columns, maxRows, merge }, context);
  }
  return pipe(
    map((entry) => ({ ...entry, row: store(entry.row) })),
    toSink({ name, flushIntervalMs: options.batchIntervalMs ?? 5000, open }, { value: entryCodec(incoming) }),
    ignoreElements(),
  );
}

function positive(name: string, value: number): number {
  if (Number.isInteger(value) && value > 0) return value;
  throw new TailraceError('INVALID_SETTING', `${name} must be a whole number above 0, not ${value}.`);
}
