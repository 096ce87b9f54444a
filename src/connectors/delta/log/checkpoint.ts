import type { Shape, StoredRow } from '../columns/column.ts';
import { column } from '../columns/index.ts';
import { readParquet, rebatch } from '../parquet/read.ts';
import { ParquetBuilder } from '../parquet/write.ts';
import type { Storage } from '../storage/port.ts';
import { type Action, LOG_FOLDER, logPath } from './actions.ts';

const { string, long, integer, boolean, struct, array, map } = column;
const properties = map(string);
const file = { path: string, partitionValues: properties, size: long, dataChange: boolean, tags: properties };

const COLUMNS = {
  protocol: struct({
    minReaderVersion: integer,
    minWriterVersion: integer,
    readerFeatures: array(string),
    writerFeatures: array(string),
  }),
  metaData: struct({
    id: string,
    name: string,
    description: string,
    format: struct({ provider: string, options: properties }),
    schemaString: string,
    partitionColumns: array(string),
    configuration: properties,
    createdTime: long,
  }),
  txn: struct({ appId: string, version: long, lastUpdated: long }),
  add: struct({ ...file, modificationTime: long, stats: string }),
  remove: struct({ ...file, deletionTimestamp: long, extendedFileMetadata: boolean }),
};
const ROW = struct(COLUMNS);
const GROUP_ROWS = 5000;

export async function* readCheckpoint(storage: Storage, path: string): AsyncGenerator<Action[]> {
  for await (const rows of readParquet(storage, path, COLUMNS)) yield rows.map((row) => ROW.load(row) as Action);
}

/** Writes the table's whole state at `version` as one file, so that readers need no earlier commit. */
export async function writeCheckpoint(
  storage: Storage,
  version: number,
  state: AsyncIterable<readonly Action[]>,
): Promise<void> {
  async function* rows(): AsyncGenerator<StoredRow[]> {
    for await (const actions of state) yield actions.map((action) => ROW.store(known(ROW.shape, action)) as StoredRow);
  }
  const builder = new ParquetBuilder(COLUMNS);
  let size = 0;
  for await (const group of rebatch(rows(), GROUP_ROWS)) {
    await builder.addGroup(group);
    size += group.length;
  }
  if (!(await storage.create(logPath(version, 'checkpoint.parquet'), builder.finish()))) return;
  await storage.replace(`${LOG_FOLDER}/_last_checkpoint`, Buffer.from(JSON.stringify({ version, size })));
}

/** Other writers' actions have fields of their own, which the protocol says to ignore. */
function known(shape: Shape, value: unknown): unknown {
  if (shape.kind !== 'struct' || !value) return value;
  const given = value as Record<string, unknown>;
  return Object.fromEntries(Object.entries(shape.fields).map(([name, type]) => [name, known(type.shape, given[name])]));
}
