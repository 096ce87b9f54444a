import type { Chunk, Feed, Reader, TopicPartition } from '../../src/kafka/port.ts';
import { RecordCursor } from '../../src/kafka/records/cursor.ts';
import type { BenchBroker } from './broker.ts';

/** Hands `visit` each committed record as soon as it is readable, with that time, until it is closed. */
export class Tail {
  readonly #reader: Reader;
  readonly #feeds: readonly Feed[];
  readonly #visit: (record: RecordCursor, now: number) => void;
  #failure: unknown;

  constructor(
    broker: BenchBroker,
    places: readonly TopicPartition[],
    visit: (record: RecordCursor, now: number) => void,
  ) {
    this.#visit = visit;
    this.#reader = broker.driver.createReader(() => queueMicrotask(() => this.#read()));
    this.#feeds = places.map((place) => this.#reader.open({ ...place, offset: 0 }));
  }

  /** Throws what has ended the reading, if anything has. */
  check(): void {
    if (this.#failure) throw this.#failure;
  }

  close(): Promise<void> {
    return this.#reader.close();
  }

  #read(): void {
    const now = performance.now();
    try {
      for (const batch of this.#feeds.flatMap((feed) => [...chunksOf(feed)]).flatMap(({ batches }) => [...batches])) {
        for (const record = new RecordCursor(batch); record.next(); ) this.#visit(record, now);
      }
    } catch (error) {
      this.#failure ??= error;
    }
  }
}

function* chunksOf(feed: Feed): Generator<Chunk> {
  for (let chunk = feed.take(); chunk; chunk = feed.take()) yield chunk;
}
