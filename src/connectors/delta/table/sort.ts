import { type Columns, compareStored, type StoredRow } from '../columns/column.ts';
import { type Batches, rebatch } from '../parquet/read.ts';
import type { Storage } from '../storage/port.ts';
import { Spill } from './spill.ts';

export interface SortOptions {
  readonly columns: Columns;
  readonly by: string;
  /** Takes the sorted runs of an input that does not fit in one. */
  readonly scratch: Storage;
  readonly runRows?: number;
}

const RUN_ROWS = 20_000;
const MERGE_WIDTH = 32;
const BATCH_ROWS = 250;

/** Steps through batches a row at a time. `row` is undefined at the end. */
export class RowCursor {
  row: StoredRow | undefined;
  readonly #batches: AsyncIterator<readonly StoredRow[]>;
  #batch: readonly StoredRow[] = [];
  #index = -1;

  private constructor(batches: AsyncIterable<readonly StoredRow[]>) {
    this.#batches = batches[Symbol.asyncIterator]();
  }

  static async open(batches: AsyncIterable<readonly StoredRow[]>): Promise<RowCursor> {
    const cursor = new RowCursor(batches);
    await cursor.advance();
    return cursor;
  }

  async advance(): Promise<void> {
    this.row = this.#batch[++this.#index];
    while (!this.row) {
      const next = await this.#batches.next();
      if (next.done) return;
      this.#batch = next.value;
      this.#index = 0;
      this.row = this.#batch[0];
    }
  }

  async close(): Promise<void> {
    await this.#batches.return?.();
  }
}

/** A stable sort by one column, in bounded memory. */
export async function* sortRows(rows: Batches, options: SortOptions): AsyncGenerator<readonly StoredRow[]> {
  const { columns, by, scratch, runRows = RUN_ROWS } = options;
  const spills: Spill[] = [];
  async function spill(sorted: Batches): Promise<Spill> {
    const run = new Spill(scratch, columns);
    spills.push(run);
    await run.add(sorted);
    return run;
  }

  try {
    let runs: Spill[] = [];
    for await (const run of rebatch(rows, runRows)) {
      run.sort((a, b) => compareStored(a[by], b[by]));
      if (runs.length === 0 && run.length < runRows) return yield run;
      runs.push(await spill([run]));
    }
    while (runs.length > MERGE_WIDTH) {
      const longer: Spill[] = [];
      while (runs.length > 0) longer.push(await spill(interleave(runs.splice(0, MERGE_WIDTH), by)));
      runs = longer;
    }
    yield* interleave(runs, by);
  } finally {
    for (const run of spills) await run.discard();
  }
}

async function* interleave(runs: readonly Spill[], by: string): AsyncGenerator<StoredRow[]> {
  const cursors = await Promise.all(runs.map((run) => RowCursor.open(run.read())));
  let batch: StoredRow[] = [];
  for (;;) {
    let least: RowCursor | undefined;
    for (const cursor of cursors) {
      if (cursor.row && (!least?.row || compareStored(cursor.row[by], least.row[by]) < 0)) least = cursor;
    }
    if (!least?.row) break;
    if (batch.push(least.row) === BATCH_ROWS) {
      yield batch;
      batch = [];
    }
    await least.advance();
  }
  yield batch;
}
