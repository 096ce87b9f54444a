import type { RawRecord } from '../capture/record.ts';
import { PartitionCursor } from './partition-cursor.ts';
import type { Driver, PartitionOffset } from './port.ts';

const SLICE_RECORDS = 2048;
const SLICE_BYTES = 4 << 20;

/** A part of a partition, from `offset` and before `end`. */
export interface Range extends PartitionOffset {
  readonly end: number;
}

export interface Slice {
  readonly records: readonly RawRecord[];
  /** How many offsets it covers, markers and aborted records included. */
  readonly offsets: number;
}

/** The committed records of a range, a bounded slice at a time. It waits for an open transaction in the range to end. */
export async function* readRange(driver: Driver, range: Range): AsyncGenerator<Slice> {
  const { topic, partition, end } = range;
  if (range.offset >= end) return;
  let wake = (): void => {};
  const reader = driver.createReader(() => wake());
  try {
    for (const cursor = new PartitionCursor(reader, range); cursor.position < end; ) {
      const [from, byteLimit] = [cursor.position, cursor.bytesRead + SLICE_BYTES];
      const records: RawRecord[] = [];
      for (let head = cursor.head(); head && head.offset < end; head = cursor.head()) {
        const { offset, timestamp } = head;
        records.push({
          topic,
          partition,
          offset,
          timestamp,
          key: head.key(),
          value: head.value(),
          headers: head.headers(),
        });
        cursor.pop();
        if (records.length === SLICE_RECORDS || cursor.bytesRead > byteLimit) break;
      }
      if (cursor.position > from) yield { records, offsets: Math.min(cursor.position, end) - from };
      else
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
    }
  } finally {
    await reader.close();
  }
}
