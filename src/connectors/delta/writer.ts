import { TailraceError } from '../../errors.ts';
import type { SinkContext, SinkRecord, SinkWriter } from '../../index.ts';
import type { MetricSpec } from '../../metrics.ts';
import type { Columns, StoredRow } from './columns/column.ts';
import type { DeltaEntry } from './entry.ts';
import type { Txn } from './log/actions.ts';
import type { Batches } from './parquet/read.ts';
import { appIdOf, progressIn, tableFeed, topicFeed } from './progress.ts';
import type { Storage } from './storage/port.ts';
import { Committer } from './table/committer.ts';
import { writeDataFiles } from './table/data-files.ts';
import { type MergeRules, Merger } from './table/merge.ts';
import { type Edit, Table } from './table/table.ts';

type Entry = DeltaEntry<StoredRow>;

export interface WriterOptions {
  readonly name: string;
  readonly storage: Storage;
  readonly columns: Columns;
  readonly maxRows: number;
  /** Without this, rows are appended. */
  readonly merge?: MergeRules;
}

const VERSION: MetricSpec = {
  name: 'tailrace_delta_version',
  help: 'The latest version of a Delta table that a sink has seen.',
  label: 'sink',
};
const FILES: MetricSpec = { name: 'tailrace_delta_files', help: 'Data files in a Delta table.', label: 'sink' };

export async function openWriter(options: WriterOptions, context: SinkContext<Entry>): Promise<SinkWriter<Entry>> {
  const { name, storage, columns, maxRows, merge } = options;
  const table = await Table.open(storage, columns, merge ? 'merge' : 'append', context.logger);
  const merger = merge && new Merger(table, merge);
  const edit = async (rows: Batches): Promise<Edit> =>
    merger?.edit(rows) ?? { add: await writeDataFiles(storage, columns, rows), remove: [] };
  const committer = new Committer(table, { columns: merge?.changeColumns ?? columns, maxRows, edit });
  /** The offset at which the transaction that has not ended yet began. */
  let openSince: number | undefined;
  let last: Txn | undefined;

  async function commit(): Promise<void> {
    await committer.commit();
    context.gauge(VERSION, table.snapshot.version, name);
    context.gauge(FILES, table.snapshot.files.size, name);
  }

  function placeOf({ offset, value }: SinkRecord<Entry>): Txn {
    const origin = merge && value.origin;
    const feed = origin ? tableFeed(name, origin.tableId) : topicFeed(context.appId, name, context.topicId);
    const progress = progressIn(table.snapshot, storage.location, feed);
    if (origin?.whole && progress !== undefined && progress < origin.version) {
      throw new TailraceError(
        'TABLE_MISMATCH',
        `The Delta table ${storage.location} has its source's rows up to version ${progress}, and would now get all ` +
          'of them again. Reset the application and give fromDelta a `target`, or use a new folder.',
      );
    }
    if (origin && last?.appId === appIdOf(feed) && origin.version <= last.version) {
      throw new TailraceError(
        'INVALID_TOPOLOGY',
        `The sink ${name} got rows of version ${origin.version} after the one that ended it. ` +
          'Of the entries with one origin, all but the last need `more`. Fix that, and reset the application.',
      );
    }
    return { appId: appIdOf(feed), version: origin ? origin.version : offset };
  }

  return {
    async write(records: readonly SinkRecord<Entry>[]): Promise<void> {
      for (const record of records) {
        const place = record.value.more ? undefined : placeOf(record);
        // A commit records one feed's progress.
        if (place && last?.appId !== place.appId) await commit();
        committer.add(record.value.row);
        openSince = place ? undefined : (openSince ?? record.offset);
        if (place) {
          committer.end(place);
          last = place;
        }
        if (committer.isFull) await commit();
      }
    },
    async flush(): Promise<number | undefined> {
      await commit();
      return openSince;
    },
    close: () => committer.discard(),
  };
}
