import { TailraceError } from '../../errors.ts';
import type { Logger } from '../../logger.ts';
import { partitionName } from '../partition-name.ts';
import type { TopicPartition } from '../port.ts';
import { backoffMs, ConnectionPool } from './connection-pool.ts';
import type { Dialer } from './dialer.ts';
import { ConnectionLost, describeStall, errorId, explain, isMisrouted, isTransient, Refusal } from './failures.ts';
import { findCoordinator, metadata, type Request } from './messages.ts';

const LOOKUP_TIMEOUT_MS = 5000;
/** A topic that has just been created is unknown to some brokers for a moment. These take about a second. */
const MISSING_TOPIC_RETRIES = 19;
/** About five seconds' worth. */
const STALLED_AFTER_RETRIES = 28;
const STALL_REPORT_MS = 60_000;

export type CoordinatorKind = 'group' | 'transaction';
type Metadata = ReturnType<ReturnType<typeof metadata>['read']>;

export interface TopicLayout {
  /** As a UUID. */
  readonly id: string;
  /** By partition. An address is missing while the partition has no leader. */
  readonly leaders: readonly { readonly address?: string; readonly epoch: number }[];
}

export interface Route {
  readonly address: string;
  readonly topicId: string;
  readonly leaderEpoch: number;
}

/** Knows which broker leads or coordinates what, and forgets it whenever a request seems to have gone astray. */
export class Cluster {
  readonly #dialer: Dialer;
  readonly #seeds: readonly string[];
  readonly #logger: Logger;
  readonly #stallsReportedAt = new Map<string, number>();
  readonly #pools = new Set<ConnectionPool>();
  readonly #lookups: ConnectionPool;
  readonly #layouts = new Map<string, Promise<TopicLayout | undefined>>();
  readonly #coordinators = new Map<string, string>();
  #brokers: readonly string[] = [];
  #contact: string;
  #closed = false;

  constructor(dialer: Dialer, seeds: readonly string[], logger: Logger) {
    this.#logger = logger;
    this.#dialer = dialer;
    this.#seeds = seeds;
    this.#contact = seeds[0];
    this.#lookups = this.pool();
  }

  pool(clientId?: string): ConnectionPool {
    const pool: ConnectionPool = new ConnectionPool(this.#dialer, clientId, () => this.#pools.delete(pool));
    this.#pools.add(pool);
    if (this.#closed) pool.close();
    return pool;
  }

  /** Gives the addresses that this broker advertises for the cluster. */
  async meet(address: string): Promise<readonly string[]> {
    this.#learnBrokers(await this.#lookups.send(address, metadata([], false), LOOKUP_TIMEOUT_MS));
    return this.#brokers;
  }

  /** Makes this the broker that lookups go to. */
  prefer(address: string): void {
    this.#contact = address;
  }

  /** Repeats `attempt` for as long as its failures may pass, and the pool is open. */
  async retry<T>(pool: ConnectionPool, attempt: () => Promise<T>, mayRetry = isTransient): Promise<T> {
    for (let failures = 0; ; failures++) {
      try {
        return await attempt();
      } catch (error) {
        if (!mayRetry(error)) throw error;
        this.noteSetback(error, failures);
      }
      await pool.pause(backoffMs(failures));
    }
  }

  /** Takes note of a failure that will be retried. One that keeps coming back is logged, so that no stall is silent. */
  noteSetback(error: unknown, failures: number): void {
    if (isMisrouted(error)) this.forget();
    if (failures < STALLED_AFTER_RETRIES || !(error instanceof Refusal)) return;
    if (Date.now() - (this.#stallsReportedAt.get(error.id) ?? 0) < STALL_REPORT_MS) return;
    this.#stallsReportedAt.set(error.id, Date.now());
    this.#logger.warn({ reason: describeStall(error) }, 'Kafka keeps putting a request off; still retrying');
  }

  /** Asks the same broker for as long as it answers, so that what it tells never goes back in time. */
  async askAny<Response>(request: Request<Response>, pool = this.#lookups): Promise<Response> {
    const address = this.#contact;
    try {
      return await pool.send(address, request, pool === this.#lookups ? LOOKUP_TIMEOUT_MS : undefined);
    } catch (error) {
      const known = [...new Set([...this.#brokers, ...this.#seeds])];
      if (error instanceof ConnectionLost && this.#contact === address) {
        this.#contact = known[(known.indexOf(address) + 1) % known.length];
      }
      throw error;
    }
  }

  async coordinator(kind: CoordinatorKind, key: string): Promise<string> {
    const name = `${kind} ${key}`;
    const address =
      this.#coordinators.get(name) ??
      addressOf((await this.askAny(findCoordinator(kind === 'group' ? 0 : 1, [key]))).coordinators[0]);
    this.#coordinators.set(name, address);
    return address;
  }

  /** Fresh from a broker: the named topics that exist, or with null, all but Kafka's internal ones. */
  async describe(names: readonly string[] | null): Promise<Map<string, TopicLayout>> {
    const response = await this.askAny(metadata(names && [...new Set(names)], false));
    const addresses = this.#learnBrokers(response);
    const layouts = new Map<string, TopicLayout>();
    for (const { name, errorCode, topicId, partitions, isInternal } of response.topics) {
      const id = errorId(errorCode);
      if (id === 'UNKNOWN_TOPIC_OR_PARTITION' || (isInternal && !names)) continue;
      if (errorCode !== 0) {
        const refusal = new Refusal(id);
        throw refusal.retriable ? refusal : explain(refusal, `describe the topic ${name}`);
      }
      const leaders = partitions
        .toSorted((a, b) => a.partitionIndex - b.partitionIndex)
        .map(({ leaderId, leaderEpoch }) => ({ address: addresses.get(leaderId), epoch: leaderEpoch }));
      layouts.set(name as string, { id: topicId, leaders });
    }
    return layouts;
  }

  async route(place: TopicPartition): Promise<Route> {
    for (let failures = 0; ; failures++) {
      const layout = await this.#layout(place.topic);
      const leader = layout?.leaders[place.partition];
      if (layout && leader?.address) return { address: leader.address, topicId: layout.id, leaderEpoch: leader.epoch };
      this.#layouts.delete(place.topic);
      if (leader) throw new Refusal('LEADER_NOT_AVAILABLE');
      if (failures === MISSING_TOPIC_RETRIES) {
        const what = layout ? `partition ${partitionName(place)}` : `topic ${place.topic}`;
        throw new TailraceError('TOPIC_MISSING', `The ${what} does not exist.`);
      }
      await this.#lookups.pause(backoffMs(failures));
    }
  }

  forget(): void {
    this.#layouts.clear();
    this.#coordinators.clear();
  }

  close(): void {
    this.#closed = true;
    for (const pool of this.#pools) pool.close();
  }

  #layout(topic: string): Promise<TopicLayout | undefined> {
    let layout = this.#layouts.get(topic);
    if (!layout) {
      layout = this.describe([topic]).then((layouts) => layouts.get(topic));
      layout.catch(() => this.#layouts.delete(topic));
      this.#layouts.set(topic, layout);
    }
    return layout;
  }

  #learnBrokers({ brokers }: Metadata): Map<number, string> {
    const addresses = new Map(brokers.map((broker) => [broker.nodeId, addressOf(broker)]));
    if (addresses.size > 0) this.#brokers = [...addresses.values()].sort();
    return addresses;
  }
}

function addressOf({ host, port }: { host: string; port: number }): string {
  return `${host}:${port}`;
}
