import { PartitionCursor } from '../../kafka/partition-cursor.ts';
import type { Driver, Reader, TopicPartition } from '../../kafka/port.ts';
import type { RecordCursor } from '../../kafka/records/cursor.ts';
import { inTime } from '../cluster/deadline.ts';

export interface Extent extends TopicPartition {
  readonly start: number;
  readonly end: number;
}

/** The last committed records of each partition, as `pick` makes them, oldest first. */
export async function readTails<T>(
  driver: Driver,
  extents: readonly Extent[],
  count: number,
  pick: (record: RecordCursor, place: TopicPartition) => T,
): Promise<T[]> {
  const waiters: (() => void)[] = [];
  const reader: Reader = driver.createReader(() => {
    for (const wake of waiters.splice(0)) wake();
  });

  async function readFrom(extent: Extent, offset: number): Promise<T[]> {
    const cursor = new PartitionCursor(reader, { topic: extent.topic, partition: extent.partition, offset });
    const picked: T[] = [];
    for (;;) {
      const record = cursor.head();
      if (cursor.position >= extent.end || (!record && cursor.atEnd)) break;
      if (record) {
        if (picked.push(pick(record, extent)) > count) picked.shift();
        cursor.pop();
      } else {
        await new Promise<void>((wake) => waiters.push(wake));
      }
    }
    cursor.close();
    return picked;
  }

  /** Commit markers and aborted records take up offsets too, so the first try may not reach far enough back. */
  async function readTail(extent: Extent): Promise<T[]> {
    for (let reach = 2 * count; ; reach *= 8) {
      const offset = Math.max(extent.start, extent.end - reach);
      const picked = await readFrom(extent, offset);
      if (picked.length === count || offset === extent.start) return picked;
    }
  }

  try {
    return (await inTime(Promise.all(extents.map(readTail)), 'Kafka has not sent the records in time.')).flat();
  } finally {
    await reader.close();
  }
}
