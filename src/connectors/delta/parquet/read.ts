import { setImmediate } from 'node:timers/promises';
import { type ColumnMetaData, parquetMetadataAsync, parquetSchema } from 'hyparquet';
import { messageOf, TailraceError } from '../../../errors.ts';
import type { Columns, StoredRow } from '../columns/column.ts';
import type { Storage } from '../storage/port.ts';
import { createAssembler } from './assemble.ts';

/** Rows that arrive a batch at a time. */
export type Batches = AsyncIterable<readonly StoredRow[]> | Iterable<readonly StoredRow[]>;

const BATCH_ROWS = 250;
/** A file up to this size is fetched in one read, rather than one a column. */
const SMALL_FILE_BYTES = 1 << 20;

/** Streams the given columns of a Parquet file. It holds one row group's compressed bytes and one page a column. */
export async function* readParquet(storage: Storage, path: string, columns: Columns): AsyncGenerator<StoredRow[]> {
  const found = <T>(result: T | undefined): T => {
    if (result !== undefined) return result;
    throw new TailraceError('INPUT_LOST', `The Delta table ${storage.location} has lost its file ${path}.`);
  };
  const byteLength = found(await storage.size(path));
  const whole = byteLength <= SMALL_FILE_BYTES ? found(await storage.read(path)) : undefined;
  const read = async (start: number, end: number = byteLength): Promise<Uint8Array> =>
    whole?.subarray(start, end) ?? found(await storage.read(path, { start, end }));

  try {
    const metadata = await parquetMetadataAsync({
      byteLength,
      slice: async (start, end) => new Uint8Array(await read(start, end)).buffer,
    });
    const { cursors, next } = createAssembler(columns, parquetSchema(metadata));
    for (const group of metadata.row_groups) {
      const chunks = new Map(group.columns.map(({ meta_data }) => [meta_data?.path_in_schema.join(), meta_data]));
      for (const cursor of cursors) {
        const chunk = chunks.get(cursor.path[cursor.path.length - 1].path.join()) as ColumnMetaData;
        const start = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
        cursor.open(await read(start, start + Number(chunk.total_compressed_size)), chunk);
      }
      for (let left = Number(group.num_rows); left > 0; left -= BATCH_ROWS) {
        yield Array.from({ length: Math.min(left, BATCH_ROWS) }, next);
        await setImmediate();
      }
    }
  } catch (cause) {
    // What the storage throws may pass; a file that does not decode never will.
    if (cause instanceof TailraceError || (cause instanceof Error && 'syscall' in cause)) throw cause;
    const message = `Cannot decode ${path} in the Delta table ${storage.location}: ${messageOf(cause)}`;
    throw new TailraceError('UNREADABLE', message, { cause });
  }
}

/** Regroups rows into batches of exactly `size`, but for the last, which is never empty. */
export async function* rebatch(batches: Batches, size: number): AsyncGenerator<StoredRow[]> {
  let held: StoredRow[] = [];
  for await (const batch of batches) {
    for (const row of batch) {
      if (held.push(row) < size) continue;
      yield held;
      held = [];
    }
  }
  if (held.length > 0) yield held;
}
