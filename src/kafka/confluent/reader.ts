import { setTimeout as delay } from 'node:timers/promises';
import type { Reader } from '../port.ts';
import type { ConfluentAdmin } from './admin.ts';
import type { Clients } from './clients.ts';
import { missingError } from './failures.ts';
import { ConfluentFeed } from './feed.ts';

const WATCH_MS = 1500;

export function createReader(clients: Clients, admin: ConfluentAdmin, onChange: () => void): Reader {
  /** Each open feed, and whether its partition was missing at the last look. */
  const feeds = new Map<ConfluentFeed, boolean>();
  let closed = false;

  /** librdkafka waits in silence for a missing or forbidden topic. A new one may be late, so it takes two looks. */
  async function watchTopics(): Promise<void> {
    while (!closed && !clients.closed) {
      await delay(WATCH_MS, undefined, { ref: false });
      for (const feed of feeds.keys()) if (feed.ended) feeds.delete(feed);
      const open = [...feeds];
      const topics = await admin.describeTopics(open.map(([feed]) => feed.place.topic)).catch((error) => {
        for (const [feed] of open) feed.fail(error);
      });
      for (const [index, [feed, wasMissing]] of open.entries()) {
        const isMissing = topics !== undefined && feed.place.partition >= (topics[index]?.partitions ?? 0);
        if (isMissing && wasMissing) feed.fail(missingError(feed.place));
        feeds.set(feed, isMissing);
      }
    }
  }

  void watchTopics();
  return {
    open(from) {
      const feed = new ConfluentFeed(clients, from, onChange);
      feeds.set(feed, false);
      return feed;
    },
    async close() {
      closed = true;
      for (const feed of feeds.keys()) feed.close();
    },
  };
}
