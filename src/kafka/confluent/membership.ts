import { setTimeout as delay } from 'node:timers/promises';
import { systemClock } from '../../clock.ts';
import { Wakeup } from '../../wakeup.ts';
import type { GroupOptions, Membership, TopicPartition } from '../port.ts';
import type { NativeConsumer, NativeError } from './addon-types.ts';
import type { Clients } from './clients.ts';
import { explain, Failure } from './failures.ts';
import { ConfluentGeneration } from './generation.ts';
import type { Handle } from './handle.ts';
import { Lease } from './lease.ts';

const REBALANCE_TIMEOUT_MS = 60_000;
const HEARTBEATS_A_SESSION = 10;
const COORDINATOR_QUERY_MS = 2000;
const POLL_MS = 100;
const LEAVE_TIMEOUT_MS = 3000;

/** A consumer that belongs to the group and reads nothing. Its partitions come from Kafka's `range` assignor. */
export class ConfluentMembership implements Membership {
  readonly #clients: Clients;
  readonly #options: GroupOptions;
  readonly #lease: Lease;
  readonly #wakeup = new Wakeup(systemClock);
  readonly #consumer: Promise<Handle<NativeConsumer>>;
  #generation: ConfluentGeneration | undefined;
  /** When the poll before the last began: any event that arrives now is younger. */
  #quietAt = 0;
  #leaving = false;

  constructor(clients: Clients, options: GroupOptions) {
    const { groupId, clientId, sessionTimeoutMs } = options;
    this.#clients = clients;
    this.#options = options;
    this.#lease = new Lease(sessionTimeoutMs);
    this.#consumer = clients.consumer({
      'group.id': groupId,
      'client.id': clientId,
      'session.timeout.ms': sessionTimeoutMs,
      'heartbeat.interval.ms': Math.ceil(sessionTimeoutMs / HEARTBEATS_A_SESSION),
      'max.poll.interval.ms': Math.max(sessionTimeoutMs, REBALANCE_TIMEOUT_MS),
      // A frozen coordinator does not say that it has been replaced, so the other brokers are asked.
      'coordinator.query.interval.ms': COORDINATOR_QUERY_MS,
      'enable.sparse.connections': false,
      debug: [clients.debug, 'cgrp'].filter(Boolean).join(),
      queue_non_empty_cb: this.#wakeup.notify,
      rebalance_cb: (event: NativeError, partitions: TopicPartition[]) =>
        this.#rebalance(event, partitions).catch((error) => this.#fail(error)),
    });
    this.#poll().catch((error) => this.#fail(error));
  }

  holdsLease(): boolean {
    return this.#lease.isHeldAt(performance.now()) && this.#generation?.isCurrent === true;
  }

  /** Its assignments are never cooperative. */
  rejoin(): void {}

  async leave(): Promise<void> {
    this.#leaving = true;
    this.#generation?.end();
    this.#wakeup.notify();
    const left = this.#consumer.then((consumer) => consumer.close()).catch(() => {});
    await Promise.race([left, delay(LEAVE_TIMEOUT_MS, undefined, { ref: false })]);
  }

  /** librdkafka hands over rebalances and errors only while it is asked for messages. */
  async #poll(): Promise<void> {
    const consumer = await this.#consumer;
    consumer.native.on('event.log', (event) => this.#lease.observe(event, this.#quietAt));
    if (!consumer.closed) consumer.native.subscribe([...this.#options.topics]);
    for (let polledAt = performance.now(); !consumer.closed; await this.#wakeup.wait(POLL_MS)) {
      [this.#quietAt, polledAt] = [polledAt, performance.now()];
      await consumer
        .call<unknown>((native, done) => native.consume(1, done))
        .catch((error) => {
          if (!consumer.closed && !(error instanceof Failure && mayPass(error))) throw error;
        });
    }
  }

  /** librdkafka waits, and keeps up its heartbeats, until each event is answered with `assign` or `unassign`. */
  async #rebalance(event: NativeError, assigned: readonly TopicPartition[]): Promise<void> {
    const consumer = await this.#consumer;
    if (this.#clients.failureOf(event).id === '_ASSIGN_PARTITIONS' && !consumer.closed) {
      const partitions = assigned.map(({ topic, partition }) => ({ topic, partition }));
      this.#generation = new ConfluentGeneration(consumer);
      this.#lease.grant(this.#quietAt);
      consumer.native.assign([]);
      this.#options.onAssign({ generation: this.#generation, partitions });
      return;
    }
    const generation = this.#generation;
    if (generation && !consumer.closed) await consumer.unlessClosed(this.#options.onRevoke(!generation.isCurrent));
    generation?.end();
    this.#generation = undefined;
    consumer.native.unassign();
  }

  #fail(error: unknown): void {
    if (this.#leaving) return;
    void this.leave();
    if (!this.#clients.closed) this.#options.onError(explain(error, `join the group ${this.#options.groupId}`));
  }
}

/** Evictions end in a new join, and a missing topic is for its feed to report. */
function mayPass({ id, transient }: Failure): boolean {
  return transient || /^_MAX_POLL_EXCEEDED$|^UNKNOWN_(MEMBER_ID|TOPIC)|^ILLEGAL_GENERATION$|^REBALANCE_IN/.test(id);
}
