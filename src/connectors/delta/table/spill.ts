import { randomUUID } from 'node:crypto';
import type { Columns, StoredRow } from '../columns/column.ts';
import { type Batches, readParquet, rebatch } from '../parquet/read.ts';
import { ParquetBuilder } from '../parquet/write.ts';
import type { Storage } from '../storage/port.ts';

/** Small, because a sort reads from many spills at once. */
const FILE_ROWS = 500;

/** Rows parked on disk, in order. No commit names their files, so a full vacuum clears what a crash leaves behind. */
export class Spill {
  readonly #storage: Storage;
  readonly #columns: Columns;
  readonly #paths: string[] = [];

  constructor(storage: Storage, columns: Columns) {
    this.#storage = storage;
    this.#columns = columns;
  }

  /** Adds all of the rows, or on failure none. */
  async add(rows: Batches): Promise<void> {
    const before = this.#paths.length;
    try {
      for await (const group of rebatch(rows, FILE_ROWS)) {
        const builder = new ParquetBuilder(this.#columns);
        await builder.addGroup(group);
        const path = `spill-${randomUUID()}.parquet`;
        this.#paths.push(path);
        await this.#storage.create(path, builder.finish());
      }
    } catch (error) {
      await this.discard(before);
      throw error;
    }
  }

  async *read(): AsyncGenerator<StoredRow[]> {
    for (const path of this.#paths) yield* readParquet(this.#storage, path, this.#columns);
  }

  async discard(from: number = 0): Promise<void> {
    for (const path of this.#paths.splice(from)) await this.#storage.remove(path);
  }
}
