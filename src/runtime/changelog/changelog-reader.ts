import { toBinary } from '../../codecs/binary.ts';
import { PartitionCursor } from '../../kafka/partition-cursor.ts';
import { parseChangelogKey } from '../../state/changelog.ts';
import type { Environment } from '../environment.ts';
import { unlessAborted, Wakeup } from '../waiting.ts';
import type { Store } from './state-store.ts';

const RECORDS_PER_TURN = 4096;
const DEFAULT_TOMBSTONE_RETENTION_MS = 86_400_000;

/** How far one store has come, in changelog offsets. */
export interface RestoreProgress {
  readonly operator: string;
  readonly partition: number;
  readonly total: number;
  done: number;
}

interface Replay {
  readonly store: Store;
  readonly cursor: PartitionCursor;
  readonly target: number;
  readonly progress: RestoreProgress;
}

/**
 * Brings each store up to its changelog's high watermark, from its checkpoint where that can be trusted. Stable offsets
 * must have been read before. `report` is filled with the stores that have something to replay.
 */
export async function restore(
  env: Environment,
  stores: readonly Store[],
  report: RestoreProgress[],
  signal: AbortSignal,
): Promise<void> {
  const { admin } = env.driver;
  const bounds = Promise.all([admin.listOffsets(stores, 'start'), admin.listOffsets(stores, 'end')]);
  const [starts, ends] = await unlessAborted(bounds, signal);
  const offsets = await Promise.all(stores.map((store, i) => resumeFrom(env, store, starts[i], ends[i])));

  const startedAt = env.clock.now();
  let records = 0;
  const wakeup = new Wakeup(env.clock);
  const reader = env.driver.createReader(wakeup.notify);
  signal.addEventListener('abort', wakeup.notify);
  try {
    let replays = stores.flatMap((store, i): Replay[] => {
      const { topic, partition } = store;
      if (offsets[i] >= ends[i]) return [];
      const progress = { operator: store.owner.node.name, partition, total: ends[i] - offsets[i], done: 0 };
      report.push(progress);
      return [
        {
          store,
          cursor: new PartitionCursor(reader, { topic, partition, offset: offsets[i] }),
          target: ends[i],
          progress,
        },
      ];
    });
    while (replays.length > 0) {
      signal.throwIfAborted();
      const applied = replays.reduce((sum, replay) => sum + applySome(replay, env.clock.now()), 0);
      records += applied;
      // By position, not by record: the last offsets may be a marker, aborted, or compacted away.
      replays = replays.filter(({ cursor, target }) => cursor.position < target);
      if (env.directory.needsFlush) await env.directory.flush();
      if (replays.length > 0) await wakeup.wait(applied > 0 ? 0 : undefined);
    }
  } finally {
    signal.removeEventListener('abort', wakeup.notify);
    await reader.close();
  }
  if (records > 0 && !env.finite) env.logger.info({ records, ms: env.clock.now() - startedAt }, 'Restored state');
}

async function resumeFrom({ clock, logger }: Environment, store: Store, start: number, end: number): Promise<number> {
  const { shard, changelog } = store;
  await shard.idle();
  const { checkpoint } = shard;
  if (checkpoint) {
    // Compaction drops tombstones in time, and a store that missed one would keep the deleted entry for good.
    const retentionMs = Number(changelog.config['delete.retention.ms'] ?? DEFAULT_TOMBSTONE_RETENTION_MS);
    const mayMissTombstones = end - checkpoint.offset > 1 && clock.now() - checkpoint.time > retentionMs / 2;
    const fits = checkpoint.topicId === changelog.id && checkpoint.offset >= start && checkpoint.offset <= end;
    if (fits && !mayMissTombstones) return checkpoint.offset;
    logger.info(
      { store: shard.id },
      `Rebuilding local state, which is ${fits ? 'too old for' : 'not from'} its changelog`,
    );
  }
  await shard.wipe();
  return start;
}

function applySome({ store, cursor, target, progress }: Replay, now: number): number {
  const { shard, topic, changelog } = store;
  const before = cursor.position;
  let applied = 0;
  try {
    for (let record = cursor.head(); record && applied < RECORDS_PER_TURN; record = cursor.head(), applied++) {
      const [table, key] = parseChangelogKey(toBinary(record.key() ?? ''), topic);
      const value = record.value();
      shard.table(table).apply(key, value && toBinary(value));
      cursor.pop();
    }
  } finally {
    if (cursor.position > before) shard.advance({ topicId: changelog.id, offset: cursor.position, time: now });
  }
  progress.done = progress.total - Math.max(target - cursor.position, 0);
  return applied;
}
