import { setImmediate } from 'node:timers/promises';
import { ByteWriter, ParquetWriter } from 'hyparquet-writer';
import { writeColumn } from 'hyparquet-writer/src/column.js';
import type { Columns, StoredRow } from '../columns/column.ts';
import { createShredder, type Shredder } from './shred.ts';

const PAGE_BYTES = 1 << 20;

/** Builds a Parquet file in memory, a row group at a time. */
export class ParquetBuilder {
  readonly #bytes = new ByteWriter(1 << 16);
  readonly #shredder: Shredder;
  readonly #file: ParquetWriter;

  constructor(columns: Columns) {
    this.#shredder = createShredder(columns);
    this.#file = new ParquetWriter({ writer: this.#bytes, schema: this.#shredder.schema });
  }

  get size(): number {
    return this.#bytes.offset;
  }

  async addGroup(rows: readonly StoredRow[]): Promise<void> {
    const start = this.size;
    for (const row of rows) this.#shredder.add(row);
    const columns = this.#shredder.leaves.map((leaf) => {
      const { path } = leaf;
      const { chunk } = writeColumn({
        writer: this.#bytes,
        pageData: leaf,
        column: {
          columnName: path.map(({ name }) => name).join('.'),
          element: path[path.length - 1],
          schemaPath: path,
          codec: 'SNAPPY',
          compressors: this.#file.compressors,
          // Readers skip row groups by top-level columns only.
          stats: path.length === 2,
          pageSize: PAGE_BYTES,
          columnIndex: false,
          offsetIndex: false,
        },
      });
      Object.assign(leaf, { values: [], definitionLevels: [], repetitionLevels: [] });
      return chunk;
    });
    this.#file.num_rows += BigInt(rows.length);
    this.#file.row_groups.push({
      columns,
      num_rows: BigInt(rows.length),
      total_byte_size: columns.reduce((sum, chunk) => sum + (chunk.meta_data?.total_uncompressed_size ?? 0n), 0n),
      total_compressed_size: BigInt(this.size - start),
    });
    // Encoding is synchronous, and heartbeats must get their turn.
    await setImmediate();
  }

  finish(): Uint8Array {
    this.#file.finish();
    return this.#bytes.getBytes();
  }
}
