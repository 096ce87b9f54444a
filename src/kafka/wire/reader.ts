import { TailraceError } from '../../errors.ts';
import { groupBy } from '../../group-by.ts';
import type { Feed, PartitionOffset, Reader } from '../port.ts';
import { decodeLog } from '../records/decode.ts';
import type { Cluster, Route } from './cluster.ts';
import { backoffMs, type ConnectionPool } from './connection-pool.ts';
import { explain, isRefusal, isTransient } from './failures.ts';
import { WireFeed } from './feed.ts';
import { type FetchResult, fetch } from './record-messages.ts';

/** Stored bytes, shared among the feeds. A feed with less than its share fetches one more, so they hold under twice this. */
const PREFETCH_BYTES = 16 * 2 ** 20;
const MAX_SHARE = 2 ** 20;
const MIN_SHARE = 16 * 2 ** 10;
const MAX_RESPONSE_BYTES = 8 * 2 ** 20;
/** A poll cannot be amended, so it is short while other feeds of its broker may come to need it. */
const POLL_MS = { settled: 250, unsettled: 50 };

/** Keeps a fetch that never waits from spinning when it brings nothing. */
const FRUITLESS_PAUSE_MS = 2;

interface Track {
  readonly pool: ConnectionPool;
  /** The brokers that have a fetch in flight. */
  readonly busy: Set<string>;
}

/**
 * Keeps two fetches going to each broker: one that never waits, for the feeds that are new or behind, and a long poll
 * for those at their end. So an idle partition never delays the refill of a busy one.
 */
export class WireReader implements Reader {
  readonly #cluster: Cluster;
  readonly #onChange: () => void;
  readonly #refills: Track;
  readonly #polls: Track;
  #feeds: WireFeed[] = [];
  #planned = false;
  #served = 0;

  constructor(cluster: Cluster, onChange: () => void) {
    this.#cluster = cluster;
    this.#onChange = onChange;
    this.#refills = { pool: cluster.pool(), busy: new Set() };
    this.#polls = { pool: cluster.pool(), busy: new Set() };
  }

  open(from: PartitionOffset): Feed {
    const feed = new WireFeed(from, () => this.#planSoon());
    this.#feeds.push(feed);
    this.#planSoon();
    return feed;
  }

  async close(): Promise<void> {
    this.#refills.pool.close();
    this.#polls.pool.close();
    for (const feed of this.#feeds) feed.close();
  }

  /** Waits for the caller's turn to end, so that the feeds it opens or drains share a request. */
  #planSoon(): void {
    if (this.#planned) return;
    this.#planned = true;
    queueMicrotask(() => {
      this.#planned = false;
      if (!this.#refills.pool.closed) this.#plan();
    });
  }

  #plan(): void {
    this.#feeds = this.#feeds.filter((feed) => !feed.ended);
    const share = Math.max(MIN_SHARE, Math.min(MAX_SHARE, Math.floor(PREFETCH_BYTES / this.#feeds.length)));
    for (const [address, feeds] of groupBy(this.#feeds, (feed) => feed.route?.address ?? '')) {
      const hungry = feeds.filter((feed) => !feed.busy && feed.bufferedBytes < share);
      if (address === '') {
        for (const feed of hungry) void this.#locate(feed);
        continue;
      }
      const behind = hungry.filter((feed) => !feed.atEnd);
      const waiting = hungry.filter((feed) => feed.atEnd);
      const pollMs = waiting.length === feeds.length ? POLL_MS.settled : POLL_MS.unsettled;
      void this.#fetch(this.#refills, address, behind, share, 0);
      void this.#fetch(this.#polls, address, waiting, share, pollMs);
    }
  }

  async #locate(feed: WireFeed): Promise<void> {
    feed.busy = true;
    try {
      if (feed.failures > 0) await this.#refills.pool.pause(backoffMs(feed.failures));
      const route = await this.#cluster.route(feed.place);
      feed.topicId ??= route.topicId;
      if (route.topicId !== feed.topicId) {
        throw new TailraceError('TOPIC_MISSING', `The topic ${feed.place.topic} was deleted and created again.`);
      }
      feed.route = route;
    } catch (error) {
      this.#stumble(feed, error);
    }
    feed.busy = false;
    this.#planSoon();
  }

  async #fetch(track: Track, address: string, feeds: WireFeed[], share: number, waitMs: number): Promise<void> {
    if (feeds.length === 0 || track.busy.has(address)) return;
    track.busy.add(address);
    for (const feed of feeds) feed.busy = true;
    feeds.sort((a, b) => a.lastServed - b.lastServed);
    const positions = feeds.map(({ route, place, position, largestBatch }) => ({
      ...(route as Route),
      partition: place.partition,
      offset: position,
      maxBytes: Math.max(share, Math.min(largestBatch, MAX_RESPONSE_BYTES)),
    }));

    let changed = false;
    try {
      const results = await track.pool.send(address, fetch(positions, waitMs, MAX_RESPONSE_BYTES));
      const byPlace = new Map(results.map((result) => [`${result.topicId} ${result.partition}`, result]));
      for (const feed of feeds) {
        if (await this.#accept(feed, byPlace.get(`${feed.topicId} ${feed.place.partition}`))) changed = true;
      }
      if (!changed && waitMs === 0) await track.pool.pause(FRUITLESS_PAUSE_MS);
    } catch (error) {
      for (const feed of feeds) this.#stumble(feed, error);
    }
    track.busy.delete(address);
    for (const feed of feeds) feed.busy = false;
    // The next fetch goes out before the caller starts on this one.
    this.#planSoon();
    if (changed) queueMicrotask(this.#onChange);
  }

  async #accept(feed: WireFeed, result: FetchResult | undefined): Promise<boolean> {
    try {
      if (!result) return false; // A broker that throttles a client leaves partitions out.
      if (result.refusal) throw result.refusal;
      const { batches, nextOffset, largestBatch } = await decodeLog(result, feed.position, feed.name);
      feed.failures = 0;
      feed.largestBatch = largestBatch || feed.largestBatch;
      const moved = nextOffset > feed.position;
      const atEnd = nextOffset >= result.lastStableOffset;
      if (moved) feed.lastServed = ++this.#served;
      return feed.offer({ batches: moved ? batches : [], nextOffset, atEnd }, moved ? result.bytes.length : 0);
    } catch (error) {
      this.#stumble(feed, error);
      return false;
    }
  }

  #stumble(feed: WireFeed, error: unknown): void {
    if (feed.ended || this.#refills.pool.closed) return;
    if (isTransient(error)) {
      feed.route = undefined;
      this.#cluster.noteSetback(error, feed.failures++);
      return;
    }
    feed.fail(
      isRefusal(error, 'OFFSET_OUT_OF_RANGE')
        ? new TailraceError('OFFSET_OUT_OF_RANGE', `Offset ${feed.position} is outside the log of ${feed.name}.`)
        : (explain(error, `read ${feed.name}`) as Error),
    );
    queueMicrotask(this.#onChange);
  }
}
