import { randomUUID } from 'node:crypto';
import type { Columns, StoredRow } from '../columns/column.ts';
import { type AddFile, pathOf } from '../log/actions.ts';
import { type Batches, readParquet, rebatch } from '../parquet/read.ts';
import { ParquetBuilder } from '../parquet/write.ts';
import type { Storage } from '../storage/port.ts';
import { Statistics } from './stats.ts';

const GROUP_ROWS = 2000;
const MAX_FILE_BYTES = 32 << 20;

/** Writes rows into as few files as fit them, and none if there are no rows: delta-rs fails on an empty file. */
export async function writeDataFiles(storage: Storage, columns: Columns, rows: Batches): Promise<AddFile[]> {
  const files: AddFile[] = [];
  let open: { builder: ParquetBuilder; stats: Statistics } | undefined;

  async function finish(): Promise<void> {
    if (!open) return;
    const path = `part-${randomUUID()}.snappy.parquet`;
    const bytes = open.builder.finish();
    await storage.create(path, bytes);
    const stats = open.stats.toString();
    files.push({
      path,
      partitionValues: {},
      size: bytes.length,
      modificationTime: Date.now(),
      dataChange: true,
      stats,
    });
    open = undefined;
  }

  for await (const group of rebatch(rows, GROUP_ROWS)) {
    open ??= { builder: new ParquetBuilder(columns), stats: new Statistics(columns) };
    for (const row of group) open.stats.add(row);
    await open.builder.addGroup(group);
    if (open.builder.size >= MAX_FILE_BYTES) await finish();
  }
  await finish();
  return files;
}

export async function* readDataFiles(
  storage: Storage,
  columns: Columns,
  files: Iterable<AddFile>,
): AsyncGenerator<StoredRow[]> {
  for (const file of files) yield* readParquet(storage, pathOf(file), columns);
}
