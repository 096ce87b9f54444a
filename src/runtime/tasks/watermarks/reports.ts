import { groupBy } from '../../../group-by.ts';
import { partitionName } from '../../../kafka/partition-name.ts';
import type { TopicPartition } from '../../../kafka/port.ts';
import { Watermark } from './watermark.ts';

// An instance reports one watermark to each partition of a shuffle, for all its tasks that write there, behind the
// records that it covers. The text is the watermark, and then those tasks' input partitions, as in `orders:0,2`.

export function formatWriters(writers: readonly TopicPartition[]): string {
  return groupBy(writers, ({ topic }) => topic)
    .map(([topic, own]) => `${topic}:${own.map(({ partition }) => partition)}`)
    .join(' ');
}

/** What one partition of a shuffle has heard from the tasks that write to it. An old report stays true. */
export class Reports {
  /** By the name of each input partition that leads here. */
  readonly #latest: Map<string, Watermark>;
  #combined: { readonly without: ReadonlySet<string>; readonly watermark: Watermark } | undefined;
  #highest: number = Number.NEGATIVE_INFINITY;

  constructor(writers: readonly TopicPartition[]) {
    const unknown = Watermark.unknown();
    this.#latest = new Map(writers.map((writer) => [partitionName(writer), unknown]));
  }

  /** Returns whether it tells of a timestamp that is higher than any before. */
  note(report: string): boolean {
    const [text, ...writers] = report.split(' ');
    const watermark = Watermark.parse(text);
    for (const [topic, partitions] of writers.map((writer) => writer.split(':'))) {
      for (const partition of partitions.split(',').map(Number)) {
        const name = partitionName({ topic, partition });
        if (this.#latest.has(name)) this.#latest.set(name, watermark);
      }
    }
    this.#combined = undefined;
    const isNews = watermark.highest > this.#highest;
    if (isNews) this.#highest = watermark.highest;
    return isNews;
  }

  /** Of all writers but those named. */
  combined(without: ReadonlySet<string>): Watermark {
    if (this.#combined?.without !== without) {
      const watermark = new Watermark();
      for (const [name, own] of this.#latest) if (!without.has(name)) watermark.add(own);
      watermark.addHighest(this.#highest);
      this.#combined = { without, watermark };
    }
    return this.#combined.watermark;
  }
}
