import { partitionName } from '../partition-name.ts';
import type { Chunk, Feed, PartitionOffset, TopicPartition } from '../port.ts';
import type { Route } from './cluster.ts';

/** Charged for each chunk on top of its bytes, so that a run of tiny ones is bounded too. */
const CHUNK_OVERHEAD = 2048;

/** A partition's queue of chunks, and where its reader stands with it. */
export class WireFeed implements Feed {
  readonly place: TopicPartition;
  readonly name: string;
  /** Where the next fetch starts. */
  position: number;
  /** Undefined before the first chunk. */
  atEnd: boolean | undefined;
  /** The topic that it was opened on: another of the same name is not a continuation. */
  topicId: string | undefined;
  route: Route | undefined;
  /** Whether a fetch or a lookup is under way for it. */
  busy = false;
  failures = 0;
  largestBatch = 0;
  bufferedBytes = 0;
  /** Rises with each fetch that moves it on, so that the partitions that got nothing go first in the next. */
  lastServed = 0;
  ended = false;

  readonly #queue: { chunk: Chunk; bytes: number }[] = [];
  readonly #onDemandChange: () => void;
  #error: Error | undefined;

  constructor({ topic, partition, offset }: PartitionOffset, onDemandChange: () => void) {
    this.place = { topic, partition };
    this.name = partitionName(this.place);
    this.position = offset;
    this.#onDemandChange = onDemandChange;
  }

  take(): Chunk | undefined {
    const next = this.#queue.shift();
    if (!next) {
      if (this.#error) throw this.#error;
      return undefined;
    }
    this.bufferedBytes -= next.bytes;
    this.#onDemandChange();
    return next.chunk;
  }

  close(): void {
    this.ended = true;
    this.#queue.length = 0;
    this.#error = undefined;
    this.#onDemandChange();
  }

  /** Returns whether the chunk was news. */
  offer(chunk: Chunk, fetchedBytes: number): boolean {
    if (this.ended || (chunk.nextOffset === this.position && chunk.atEnd === this.atEnd)) return false;
    const bytes = fetchedBytes + CHUNK_OVERHEAD;
    this.#queue.push({ chunk, bytes });
    this.bufferedBytes += bytes;
    this.position = chunk.nextOffset;
    this.atEnd = chunk.atEnd;
    return true;
  }

  fail(error: Error): void {
    this.ended = true;
    this.#error = error;
  }
}
