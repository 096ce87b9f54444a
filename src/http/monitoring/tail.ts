import type { Driver } from '../../kafka/port.ts';
import type { RawRecord } from '../../kafka/raw-record.ts';
import { type Range, RangeReader } from '../../kafka/read-range.ts';
import { inTime } from '../cluster/deadline.ts';

/** The last committed records of each range, as `pick` makes them, oldest first. */
export async function readTails<T>(
  driver: Pick<Driver, 'createReader'>,
  ranges: readonly Range[],
  count: number,
  pick: (record: RawRecord) => T,
): Promise<T[]> {
  const reader = new RangeReader(driver);

  /** Commit markers and aborted records take up offsets too, so the first try may not reach far enough back. */
  async function readTail(range: Range): Promise<T[]> {
    for (let reach = 2 * count; ; reach *= 8) {
      const offset = Math.max(range.offset, range.end - reach);
      let picked: T[] = [];
      for await (const { records } of reader.read({ ...range, offset }, 'stop'))
        picked = [...picked, ...records.slice(-count).map(pick)].slice(-count);
      if (picked.length === count || offset === range.offset) return picked;
    }
  }

  try {
    return (await inTime(Promise.all(ranges.map(readTail)), 'Kafka has not sent the records in time.')).flat();
  } finally {
    await reader.close();
  }
}
