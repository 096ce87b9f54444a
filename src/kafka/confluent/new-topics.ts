import type { TopicInfo } from '../port.ts';

/** How long a broker may take to hear of a topic that another one knows. */
const SPREAD_MS = 10_000;
const RETRY_MS = 50;

type Described = (TopicInfo | undefined)[];

/** librdkafka asks any broker each time, so a new topic can seem to come and go. This takes the going for a delay. */
export class NewTopics {
  readonly #firstSeen = new Map<string, { id: string; at: number }>();

  async describe(
    names: readonly string[],
    ask: () => Promise<Described>,
    timer: { pause(ms: number): Promise<unknown> },
  ): Promise<Described> {
    for (;;) {
      const topics = await ask();
      const now = performance.now();
      for (const topic of topics) {
        if (topic && this.#firstSeen.get(topic.name)?.id !== topic.id)
          this.#firstSeen.set(topic.name, { id: topic.id, at: now });
      }
      const isNew = (name: string): boolean => now - (this.#firstSeen.get(name)?.at ?? -SPREAD_MS) < SPREAD_MS;
      if (!names.some((name, i) => !topics[i] && isNew(name))) return topics;
      await timer.pause(RETRY_MS);
    }
  }

  expectDeletion(names: readonly string[]): void {
    for (const name of names) {
      const seen = this.#firstSeen.get(name);
      if (seen) seen.at = -SPREAD_MS;
    }
  }
}
