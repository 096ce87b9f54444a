import { hasCode, TailraceError } from '../errors.ts';
import { partitionName } from './partition-name.ts';
import type { Chunk, Feed, PartitionOffset, Reader, TopicPartition } from './port.ts';
import type { RecordBatch } from './records/batch.ts';
import { RecordCursor } from './records/cursor.ts';

/** Reads one partition record by record, across batches and chunks. */
export class PartitionCursor {
  /** Where reading would resume: the head record's offset, or else past everything fetched, markers included. */
  position: number;
  /** Whether the last chunk reached the end, so that having no head means idle rather than waiting for a fetch. */
  atEnd = false;
  /** The size of all batches opened so far. */
  bytesRead = 0;

  readonly #place: TopicPartition;
  readonly #feed: Feed;
  #chunk: Chunk | undefined;
  #batches: Iterator<RecordBatch> | undefined;
  #records: RecordCursor | undefined;
  #head: RecordCursor | undefined;

  constructor(reader: Reader, from: PartitionOffset) {
    this.#place = from;
    this.#feed = reader.open(from);
    this.position = from.offset;
  }

  /** The next record if it has been fetched, until `pop`. */
  head(): RecordCursor | undefined {
    try {
      this.#head ??= this.#advance();
      return this.#head;
    } catch (cause) {
      if (!hasCode(cause, 'CORRUPT_BATCH')) throw cause;
      const message = `${partitionName(this.#place)} cannot be read past offset ${this.position}. ${cause.message}`;
      throw new TailraceError('CORRUPT_BATCH', message, { cause });
    }
  }

  /** As of the last call of `head`. */
  get hasHead(): boolean {
    return this.#head !== undefined;
  }

  pop(): void {
    this.#head = undefined;
    this.position++;
  }

  close(): void {
    this.#feed.close();
  }

  #advance(): RecordCursor | undefined {
    for (;;) {
      const records = this.#records;
      while (records?.next()) {
        if (records.offset < this.position) continue;
        this.position = records.offset;
        return records;
      }
      const batch: RecordBatch | undefined = this.#batches?.next().value;
      this.#records = batch && new RecordCursor(batch);
      if (batch) {
        this.bytesRead += batch.records.length;
        continue;
      }
      if (this.#chunk) {
        this.position = Math.max(this.position, this.#chunk.nextOffset);
        this.atEnd = this.#chunk.atEnd;
      }
      this.#chunk = this.#feed.take();
      this.#batches = this.#chunk?.batches[Symbol.iterator]();
      if (!this.#chunk) return undefined;
    }
  }
}
