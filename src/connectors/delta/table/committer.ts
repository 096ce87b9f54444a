import { hasCode } from '../../../errors.ts';
import type { Columns, StoredRow } from '../columns/column.ts';
import type { Txn } from '../log/actions.ts';
import type { Batches } from '../parquet/read.ts';
import { Spill } from './spill.ts';
import type { Edit, Table } from './table.ts';

/** The rows of one transaction of the source: those on disk, then those in memory. */
interface Group {
  spill?: Spill;
  rows: StoredRow[];
}

export interface CommitterOptions {
  readonly columns: Columns;
  readonly maxRows: number;
  edit(rows: Batches): Promise<Edit>;
}

/** Gathers rows and commits whole transactions only, each once, however often it is given and by whom. */
export class Committer {
  readonly #table: Table;
  readonly #options: CommitterOptions;
  #whole: (Group & Txn)[] = [];
  #open: Group = { rows: [] };
  #rowsInMemory = 0;

  constructor(table: Table, options: CommitterOptions) {
    this.#table = table;
    this.#options = options;
  }

  get isFull(): boolean {
    return this.#rowsInMemory >= this.#options.maxRows;
  }

  add(row: StoredRow): void {
    this.#open.rows.push(row);
    this.#rowsInMemory++;
  }

  /** Ends a transaction. Its `version` is higher than that of any before it. */
  end(txn: Txn): void {
    this.#whole.push({ ...this.#open, ...txn });
    this.#open = { rows: [] };
  }

  /** Commits what is whole. An open transaction that fills the memory waits on disk. Safe to call again after a failure. */
  async commit(): Promise<void> {
    while (this.#whole.length > 0 && !(await this.#tryCommit()));
    for (const { spill } of this.#whole.splice(0)) await spill?.discard();
    this.#rowsInMemory = this.#open.rows.length;
    if (!this.isFull) return;
    this.#open.spill ??= new Spill(this.#table.storage, this.#options.columns);
    await this.#open.spill.add([this.#open.rows]);
    this.#open.rows = [];
    this.#rowsInMemory = 0;
  }

  /** Forgets all that is not committed. */
  async discard(): Promise<void> {
    for (const { spill } of [...this.#whole.splice(0), this.#open]) await spill?.discard();
    this.#open = { rows: [] };
    this.#rowsInMemory = 0;
  }

  async #tryCommit(): Promise<boolean> {
    const table = this.#table;
    await table.refresh();
    const { appId, version } = this.#whole[this.#whole.length - 1];
    const progress = table.progressOf(appId);
    if (version <= progress) return true;
    const base = table.snapshot.version;
    let edit: Edit;
    try {
      edit = await this.#options.edit(rowsOf(this.#whole.filter((group) => group.version > progress)));
    } catch (error) {
      // A compaction and vacuum may have taken a file away since the snapshot.
      if (!hasCode(error, 'INPUT_LOST')) throw error;
      await table.refresh();
      if (table.snapshot.version === base) throw error;
      return false;
    }
    return table.commit(edit, { appId, version });
  }
}

async function* rowsOf(groups: readonly Group[]): AsyncGenerator<readonly StoredRow[]> {
  for (const { spill, rows } of groups) {
    if (spill) yield* spill.read();
    yield rows;
  }
}
