import { type Columns, compareStored, type Stored, type StoredRow } from '../columns/column.ts';
import type { AddFile } from '../log/actions.ts';
import type { Batches } from '../parquet/read.ts';
import { readDataFiles, writeDataFiles } from './data-files.ts';
import { KeyLayout, reaches } from './key-ranges.ts';
import { RowCursor, sortRows } from './sort.ts';
import type { Edit, Table } from './table.ts';

export interface MergeRules {
  /** A column of both the table and the changes. */
  readonly key: string;
  readonly changeColumns: Columns;
  /** The row that a key has after a change; null for none. */
  apply(current: StoredRow | null, change: StoredRow): StoredRow | null;
  readonly rowsPerFile: number;
}

/**
 * Keeps a table as small files of disjoint key ranges, so that a change rewrites one of them. Where another writer has
 * compacted or mixed the files, the first change to reach them sorts and splits them again.
 */
export class Merger {
  readonly #table: Table;
  readonly #rules: MergeRules;
  readonly #layout: KeyLayout;

  constructor(table: Table, rules: MergeRules) {
    this.#table = table;
    this.#rules = rules;
    this.#layout = new KeyLayout(rules.key, table.columns[rules.key]);
  }

  /** Applies changes to the table's snapshot, those of each key in their given order. */
  async edit(changes: Batches): Promise<Edit> {
    const { key, changeColumns, rowsPerFile } = this.#rules;
    const ranges = this.#layout.rangesOf([...this.#table.snapshot.files.values()]);
    const add: AddFile[] = [];
    const remove: AddFile[] = [];
    const pending = await RowCursor.open(
      sortRows(changes, { columns: changeColumns, by: key, scratch: this.#table.storage }),
    );
    try {
      let next = 0;
      while (pending.row) {
        const first = pending.row[key];
        while (next < ranges.length && compareStored(ranges[next].min, first) <= 0) next++;
        // A new key joins the file before it while that has room, or else the one after, so no tiny files pile up.
        let range = ranges.at(next > 0 ? next - 1 : ranges.length);
        if (range && !reaches(range, first) && range.rows >= rowsPerFile) range = undefined;
        if (!range && ranges[next]?.rows < rowsPerFile) range = ranges[next++];
        const files = range?.files ?? [];
        for (const file of await this.#rewrite(files, pending, ranges[next]?.min)) add.push(file);
        for (const file of files) remove.push(file);
      }
    } finally {
      await pending.close();
    }
    return { add, remove };
  }

  /** Writes the rows of `files` anew, with the pending changes whose keys are below `limit`. */
  async #rewrite(files: readonly AddFile[], pending: RowCursor, limit: Stored | undefined): Promise<AddFile[]> {
    const { storage, columns } = this.#table;
    const { key, apply, rowsPerFile } = this.#rules;
    const written: AddFile[] = [];
    const held: StoredRow[] = [];
    const write = async (count: number): Promise<void> => {
      written.push(...(await writeDataFiles(storage, columns, [held.splice(0, count)])));
    };

    const old = await RowCursor.open(
      sortRows(readDataFiles(storage, columns, files), { columns, by: key, scratch: storage }),
    );
    try {
      for (;;) {
        const changed =
          pending.row && (limit === undefined || compareStored(pending.row[key], limit) < 0)
            ? pending.row[key]
            : undefined;
        const order = !old.row ? 1 : changed === undefined ? -1 : compareStored(old.row[key], changed);
        if (order > 0 && changed === undefined) break;
        let row = order <= 0 ? (old.row as StoredRow) : null;
        if (order <= 0) await old.advance();
        for (; order >= 0 && pending.row && pending.row[key] === changed; await pending.advance())
          row = apply(row, pending.row);
        // Half a file is held back, so that a split never leaves a sliver.
        if (row && held.push(row) >= rowsPerFile * 1.5) await write(rowsPerFile);
      }
    } finally {
      await old.close();
    }
    await write(held.length);
    return written;
  }
}
