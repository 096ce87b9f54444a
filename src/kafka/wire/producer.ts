import { TailraceError } from '../../errors.ts';
import type { ClientSettings } from '../client-config.ts';
import { partitionName } from '../partition-name.ts';
import type { CommittedOffset, Generation, PartitionWrite, Producer, TopicPartition } from '../port.ts';
import { refuseGiants } from '../record-size.ts';
import { type BatchEncoder, loadEncoder, type ProducerIdentity } from '../records/encode.ts';
import type { Cluster } from './cluster.ts';
import type { ConnectionPool } from './connection-pool.ts';
import { Delivery } from './delivery.ts';
import { explain, isRefusal, isTransient, Refusal } from './failures.ts';
import type { WireGeneration } from './generation.ts';
import { byTopic, topicNames } from './grouping.ts';
import * as messages from './messages.ts';

/** The refusals that a fresh producer, in the current generation, would not meet. */
const INTERRUPTIONS =
  /FENCED|PRODUCER_EPOCH|PRODUCER_ID|SEQUENCE_NUMBER|TXN_STATE|ABORTABLE|GENERATION|MEMBER|REBALANCE|GROUP_ID_NOT_FOUND|UNKNOWN_SERVER_ERROR/;
const NO_GENERATION = { generationId: -1, memberId: '', renewable: false };

/** A request for the transaction's coordinator or, with `groupId`, for that group's. */
interface Question {
  /** Made anew for each attempt. */
  request(): messages.Request<unknown>;
  readonly groupId?: string;
  /** The partitions that it names. */
  readonly places?: readonly TopicPartition[];
  /** Whether it may be sent again, once it has been sent and met this failure. */
  mayRepeat(error: unknown): boolean;
}

export async function createProducer(cluster: Cluster, settings: ClientSettings, id: string): Promise<Producer> {
  const pool = cluster.pool();
  const request = messages.initProducerId(id, settings.transactionTimeoutMs, -1n, -1);
  try {
    const [encode, identity] = await Promise.all([
      loadEncoder(settings.compression),
      cluster.retry(
        pool,
        async () => pool.send(await cluster.coordinator('transaction', id), request),
        // Two that fence the same id at once can fence each other's attempt.
        (error) => isTransient(error) || isRefusal(error, 'PRODUCER_FENCED', 'INVALID_PRODUCER_EPOCH'),
      ),
    ]);
    return new WireProducer(cluster, pool, encode, id, identity);
  } catch (error) {
    pool.close();
    throw explain(error, `start transactions as ${id}`);
  }
}

class WireProducer implements Producer {
  readonly #cluster: Cluster;
  readonly #control: ConnectionPool;
  readonly #data: ConnectionPool;
  readonly #delivery: Delivery;
  readonly #self: ProducerIdentity & { transactionalId: string };
  /** What the coordinator knows the open transaction to touch. */
  readonly #partitions = new Set<string>();
  readonly #groups = new Map<string, Promise<unknown>>();
  /** The coordinator takes one change to a transaction at a time. */
  #lastRegistration: Promise<unknown> = Promise.resolve();
  #usualGroup: string | undefined;

  constructor(cluster: Cluster, control: ConnectionPool, encode: BatchEncoder, id: string, identity: ProducerIdentity) {
    this.#cluster = cluster;
    this.#control = control;
    this.#data = cluster.pool();
    this.#self = { transactionalId: id, producerId: identity.producerId, producerEpoch: identity.producerEpoch };
    this.#delivery = new Delivery(cluster, this.#data, encode, this.#self);
  }

  send(writes: readonly PartitionWrite[]): Promise<number[]> {
    return this.#step(`write to ${topicNames(writes)}`, async () => {
      if (writes.length === 0) return [];
      refuseGiants(writes);
      const admitted = this.#addPartitions(writes);
      // Offsets will most likely follow, and their group can be registered while the records travel.
      if (this.#usualGroup !== undefined) void this.#addGroup(this.#usualGroup);
      return this.#delivery.deliver(writes, admitted);
    });
  }

  sendOffsets(groupId: string, offsets: readonly CommittedOffset[], generation: Generation | null): Promise<void> {
    return this.#step(`commit offsets for the group ${groupId}`, async () => {
      this.#usualGroup = groupId;
      await this.#addGroup(groupId);
      const { transactionalId, producerId, producerEpoch } = this.#self;
      const member = (generation as WireGeneration | null) ?? NO_GENERATION;
      const topics = byTopic(offsets, ({ partition, offset, metadata }) => ({
        partitionIndex: partition,
        committedOffset: BigInt(offset),
        committedLeaderEpoch: -1,
        // Confluent's add-on reads metadata as a C string, and runs past the end of one that has no NUL.
        committedMetadata: metadata && `${metadata}\0`,
      }));
      const request = (): messages.Request<unknown> =>
        messages.txnOffsetCommit(
          transactionalId,
          groupId,
          producerId,
          producerEpoch,
          member.generationId,
          member.memberId,
          null,
          topics,
        );
      await this.#ask({
        request,
        groupId,
        places: offsets,
        // Were it repeated, the unanswered one could still arrive and put old offsets into a later transaction.
        mayRepeat: (error) =>
          error instanceof Refusal && (error.retriable || (error.id === 'ILLEGAL_GENERATION' && member.renewable)),
      });
    });
  }

  commit(): Promise<void> {
    return this.#step('commit a transaction', async () => {
      if (this.#partitions.size + this.#groups.size === 0) return;
      await this.#lastRegistration;
      const { transactionalId, producerId, producerEpoch } = this.#self;
      await this.#ask({
        request: () => messages.endTxn(transactionalId, producerId, producerEpoch, true),
        // Only when it is certain to have had no effect: a stray one could end a later transaction.
        mayRepeat: (error) => isRefusal(error, 'CONCURRENT_TRANSACTIONS', 'COORDINATOR_LOAD_IN_PROGRESS'),
      });
      this.#partitions.clear();
      this.#groups.clear();
    });
  }

  async close(): Promise<void> {
    this.#control.close();
    this.#data.close();
  }

  async #step<T>(action: string, run: () => Promise<T>): Promise<T> {
    const id = this.#self.transactionalId;
    if (this.#control.closed) throw new TailraceError('TRANSACTION_INTERRUPTED', `The producer ${id} is spent.`);
    try {
      return await run();
    } catch (error) {
      await this.close();
      this.#cluster.forget();
      const cause = error instanceof TailraceError && error.cause instanceof Refusal ? error.cause : error;
      if (!isTransient(cause) && !(cause instanceof Refusal && INTERRUPTIONS.test(cause.id)))
        throw explain(error, action);
      const message = `The transaction of ${id} was interrupted while trying to ${action}: ${(cause as Error).message}`;
      throw new TailraceError('TRANSACTION_INTERRUPTED', message, { cause });
    }
  }

  async #addPartitions(writes: readonly PartitionWrite[]): Promise<void> {
    const added = writes.filter((write) => !this.#partitions.has(partitionName(write)));
    if (added.length === 0) return;
    for (const write of added) this.#partitions.add(partitionName(write));
    const topics = byTopic(added, ({ partition }) => partition);
    await this.#register(messages.addPartitionsToTxn([{ ...this.#self, verifyOnly: false, topics }]), added);
  }

  #addGroup(groupId: string): Promise<unknown> {
    const { transactionalId, producerId, producerEpoch } = this.#self;
    const added =
      this.#groups.get(groupId) ??
      this.#register(messages.addOffsetsToTxn(transactionalId, producerId, producerEpoch, groupId));
    this.#groups.set(groupId, added);
    return added;
  }

  #register(request: messages.Request<unknown>, places: readonly TopicPartition[] = []): Promise<unknown> {
    this.#lastRegistration = this.#lastRegistration.then(() =>
      this.#ask({ request: () => request, places, mayRepeat: isTransient }),
    );
    this.#lastRegistration.catch(() => {}); // The next step that waits for it reports the failure.
    return this.#lastRegistration;
  }

  #ask({ request, groupId, places = [], mayRepeat }: Question): Promise<unknown> {
    const cluster = this.#cluster;
    let sent = false;
    const attempt = async (): Promise<unknown> => {
      sent = false;
      const address = await (groupId === undefined
        ? cluster.coordinator('transaction', this.#self.transactionalId)
        : cluster.coordinator('group', groupId));
      const connection = await this.#control.connect(address);
      sent = true;
      return connection.send(request()).catch(async (error) => {
        // The broker counts this as passing. The lookup throws if the topic is really gone.
        if (isRefusal(error, 'UNKNOWN_TOPIC_OR_PARTITION')) {
          cluster.forget();
          await Promise.all(places.map((place) => cluster.route(place)));
        }
        throw error;
      });
    };
    return cluster.retry(this.#control, attempt, (error) => (sent ? mayRepeat(error) : isTransient(error)));
  }
}
