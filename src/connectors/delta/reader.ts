import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { TailraceError } from '../../errors.ts';
import type { SourceBatch, SourceContext, SourceReader } from '../../index.ts';
import type { Columns, Row } from './columns/column.ts';
import { struct } from './columns/nested.ts';
import type { DeltaEntry } from './entry.ts';
import { Snapshot } from './log/snapshot.ts';
import { progressIn, tableFeed } from './progress.ts';
import type { DeltaSourceOptions } from './source-options.ts';
import { localStorage } from './storage/local.ts';
import type { Storage } from './storage/port.ts';
import { Tail, type TailPosition } from './table/tail.ts';

const FORMAT = 1;

export interface Position extends TailPosition {
  readonly format: number;
  /** The table that the rows so far have gone to, once it is known. */
  readonly targetId?: string;
}

export async function openReader<C extends Columns>(
  storage: Storage,
  options: DeltaSourceOptions<C>,
  saved: Position | undefined,
  { logger, signal, untilCaughtUp }: SourceContext,
): Promise<SourceReader<DeltaEntry<Row<C>>, Position>> {
  const { columns, orderBy, skipChanges, target, pollIntervalMs = 250 } = options;
  if (saved && saved.format !== FORMAT) {
    throw new TailraceError(
      'UNSUPPORTED_FORMAT',
      `A newer tailrace saved the position in ${storage.location}. Upgrade.`,
    );
  }
  // A reader may have no right to write in the table's folder.
  const scratch = localStorage(join(tmpdir(), `tailrace-sort-${randomUUID()}`));
  const openTail = (): Promise<Tail | undefined> =>
    Tail.open(storage, { columns, skipChanges, sort: orderBy === undefined ? undefined : { by: orderBy, scratch } });
  const { load } = struct(columns);
  /** False once the reader is to stop. */
  const pause = async (): Promise<boolean> =>
    !untilCaughtUp && sleep(pollIntervalMs, true, { signal }).catch(() => false);

  let tail = await openTail();
  if (!tail && (untilCaughtUp || saved)) {
    throw new TailraceError('TABLE_MISMATCH', `There is no Delta table in ${storage.location}. Check the path.`);
  }
  if (!tail) logger.warn({ table: storage.location }, 'There is no Delta table here yet. Waiting for one');

  const into = target && localStorage(target.path);
  const idOfTarget = async (): Promise<string | undefined> => into && (await Snapshot.load(into)).metadata?.id;
  let targetId = await idOfTarget();
  if (into && saved?.targetId && saved.targetId !== targetId) {
    throw new TailraceError(
      'TABLE_MISMATCH',
      `${into.location} is not the Delta table that this application has been merging into, so it would lack all ` +
        'earlier rows. Reset the application to fill it from the start.',
    );
  }

  async function startOf(opened: Tail): Promise<TailPosition> {
    const { tableId } = opened;
    const merged = into && progressIn(await Snapshot.load(into), into.location, tableFeed(target.name, tableId));
    return merged === undefined ? opened.beginning() : { tableId, version: merged + 1, rows: 0, whole: false };
  }

  async function* batches(): AsyncGenerator<SourceBatch<DeltaEntry<Row<C>>, Position>> {
    for (; !tail; tail = await openTail()) if (!(await pause())) return;
    let position = saved ?? (await startOf(tail));
    do {
      for await (const { rows, from, next } of tail.read(position)) {
        const origin = { tableId: from.tableId, version: from.version, whole: from.whole };
        const last = next.version > from.version ? rows.length - 1 : -1;
        const values = rows.map((row, i) => ({ row: load(row) as Row<C>, more: i !== last, origin }));
        position = next;
        targetId ??= await idOfTarget();
        yield { values, position: { ...next, format: FORMAT, targetId } };
      }
    } while (await pause());
  }

  return { batches: batches(), close: () => rm(scratch.location, { recursive: true, force: true }) };
}
