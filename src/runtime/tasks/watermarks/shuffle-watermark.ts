import { partitionName } from '../../../kafka/partition-name.ts';
import type { TopicPartition } from '../../../kafka/port.ts';
import type { RepartitionWriter } from '../repartition-writer.ts';
import { formatWriters } from './reports.ts';
import { type Feed, Watermark } from './watermark.ts';

/** A reader that has started afresh knows nothing, so a report is repeated though it has not changed. */
const REPEAT_MS = 1000;

/** A task of this instance that writes to a shuffle. */
export interface ShuffleFeeder {
  readonly feed: Feed;
  /** Those of its input partitions that lead there. */
  readonly writers: readonly TopicPartition[];
}

/** The watermark of all that this instance's tasks send through one shuffle. */
export class ShuffleWatermark {
  /** The names of the input partitions that it speaks for. */
  writers: ReadonlySet<string> = new Set();
  readonly #writer: RepartitionWriter;
  readonly #scheduler: { readonly steps: number };
  readonly #ofTasks = new Watermark();
  #feeds: readonly Feed[] = [];
  #writersText = '';
  #workedOutAt = -1;
  #reported = { text: '', at: 0 };

  constructor(writer: RepartitionWriter, scheduler: { readonly steps: number }) {
    this.#writer = writer;
    this.#scheduler = scheduler;
  }

  connect(feeders: readonly ShuffleFeeder[]): void {
    const writers = feeders.flatMap((feeder) => feeder.writers);
    this.writers = new Set(writers.map(partitionName));
    this.#feeds = feeders.map(({ feed }) => feed);
    this.#writersText = formatWriters(writers);
    this.refresh();
  }

  /** Says that something other than a turn may have moved it. */
  refresh(): void {
    this.#workedOutAt = -1;
  }

  readonly feed: Feed = (into) => {
    // Once for each turn, however many tasks ask.
    if (this.#workedOutAt !== this.#scheduler.steps) {
      this.#workedOutAt = this.#scheduler.steps;
      this.#ofTasks.clear();
      for (let i = 0; i < this.#feeds.length; i++) this.#feeds[i](this.#ofTasks);
      this.#ofTasks.highest = Number.NEGATIVE_INFINITY;
    }
    into.add(this.#ofTasks);
    into.addBusy(this.#writer.oldestHandover);
    into.addHighest(this.#writer.highest);
  };

  /** Tells the partitions that cannot ask. */
  report(now: number): void {
    if (this.#feeds.length === 0) return;
    const watermark = new Watermark();
    this.feed(watermark);
    const text = `${watermark} ${this.#writersText}`;
    if (text === this.#reported.text && Math.abs(now - this.#reported.at) < REPEAT_MS) return;
    this.#reported = { text, at: now };
    this.#writer.reportWatermark(text, now);
  }

  /** Has the next report go out in any case. */
  repeat(): void {
    this.#reported.text = '';
  }
}
