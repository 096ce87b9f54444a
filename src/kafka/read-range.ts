import { PartitionCursor } from './partition-cursor.ts';
import type { Driver, PartitionOffset, Reader } from './port.ts';
import { type RawRecord, recordAt } from './raw-record.ts';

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

/** Reads ranges through one reader: several at a time, as long as they are of different partitions. */
export class RangeReader {
  readonly #reader: Reader;
  readonly #waiters: (() => void)[] = [];

  constructor(driver: Pick<Driver, 'createReader'>) {
    this.#reader = driver.createReader(() => {
      for (const wake of this.#waiters.splice(0)) wake();
    });
  }

  /** The committed records of a range, a bounded slice at a time. */
  async *read(range: Range, atOpenTransaction: 'wait' | 'stop'): AsyncGenerator<Slice> {
    const { end } = range;
    const cursor = new PartitionCursor(this.#reader, range);
    try {
      while (cursor.position < end) {
        const [from, byteLimit] = [cursor.position, cursor.bytesRead + SLICE_BYTES];
        const records: RawRecord[] = [];
        for (let head = cursor.head(); head && head.offset < end; head = cursor.head()) {
          records.push(recordAt(range, head));
          cursor.pop();
          if (records.length === SLICE_RECORDS || cursor.bytesRead > byteLimit) break;
        }
        if (cursor.position > from) yield { records, offsets: Math.min(cursor.position, end) - from };
        else if (cursor.atEnd && atOpenTransaction === 'stop') return;
        else await new Promise<void>((wake) => this.#waiters.push(wake));
      }
    } finally {
      cursor.close();
    }
  }

  close(): Promise<void> {
    return this.#reader.close();
  }
}

/** All the committed records of one range. It waits for an open transaction in the range to end. */
export async function* readRange(driver: Driver, range: Range): AsyncGenerator<Slice> {
  if (range.offset >= range.end) return;
  const reader = new RangeReader(driver);
  try {
    yield* reader.read(range, 'wait');
  } finally {
    await reader.close();
  }
}
