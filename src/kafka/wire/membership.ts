import type { Assignment, GroupOptions, Membership } from '../port.ts';
import type { Cluster } from './cluster.ts';
import type { ConnectionPool } from './connection-pool.ts';
import {
  decodeAssignment,
  encodeAssignment,
  encodeSubscription,
  PROTOCOL_TYPE,
  userDataOf,
} from './consumer-protocol.ts';
import { explain, isRefusal, isTransient } from './failures.ts';
import { now, REBALANCE_TIMEOUT_MS, WireGeneration } from './generation.ts';
import * as messages from './messages.ts';

/** The group settles on one that all its members offer, and release 0.1.0 offers only the second. */
const [COOPERATIVE, EAGER] = ['tailrace-cooperative', 'tailrace'];
/** Heartbeats are also how a member hears of a rebalance, so they are frequent. */
const MAX_HEARTBEAT_MS = 500;
/** A task that moves waits for a second rebalance soon after the first, so heartbeats start fast and then slow down. */
const FIRST_HEARTBEAT_MS = 10;
const HEARTBEAT_GROWTH = 1.2;
const LEAVE_TIMEOUT_MS = 3000;
const EVICTED = ['UNKNOWN_MEMBER_ID', 'ILLEGAL_GENERATION'];

type Standing = 'assigned' | 'rebalancing' | 'evicted';

/** One member of a classic consumer group. Heartbeats have a connection of their own, since a join can take long. */
export class WireMembership implements Membership {
  readonly #cluster: Cluster;
  readonly #options: GroupOptions;
  readonly #joins: ConnectionPool;
  readonly #heartbeats: ConnectionPool;
  #memberId = '';
  /** The last generation that it joined, whether or not an assignment came of it. */
  #joinedId = -1;
  /** Undefined while it holds nothing. */
  #generation: WireGeneration | undefined;
  #onStanding: ((standing: Standing) => void) | undefined;

  constructor(cluster: Cluster, options: GroupOptions) {
    this.#cluster = cluster;
    this.#options = options;
    this.#joins = cluster.pool(options.clientId);
    this.#heartbeats = cluster.pool(options.clientId);
    this.#run().catch(this.#fail);
  }

  holdsLease(): boolean {
    return !this.#joins.closed && this.#generation?.holdsLease === true;
  }

  rejoin(): void {
    this.#onStanding?.('rebalancing');
  }

  async leave(): Promise<void> {
    this.#close();
    const memberId = this.#memberId;
    this.#memberId = '';
    if (memberId === '') return;
    const pool = this.#cluster.pool(this.#options.clientId);
    const request = messages.leaveGroup(this.#options.groupId, [{ memberId }]);
    const left = this.#cluster.retry(pool, async () => pool.send(await this.#coordinator(), request));
    // If this fails, the session times out instead.
    await Promise.race([left, pool.pause(LEAVE_TIMEOUT_MS)]).catch(() => {});
    pool.close();
  }

  async #run(): Promise<void> {
    const mayRejoin = (error: unknown): boolean =>
      isTransient(error) || isRefusal(error, 'MEMBER_ID_REQUIRED', 'REBALANCE_IN_PROGRESS', ...EVICTED);
    while (!this.#joins.closed) {
      const assignment = await this.#cluster.retry(this.#joins, () => this.#join(), mayRejoin);
      if (this.#joins.closed) return;
      const standing = await new Promise<Standing>((resolve) => {
        this.#onStanding = resolve;
        this.#keepAlive(assignment.generation as WireGeneration, resolve).catch(this.#fail);
        this.#options.onAssign(assignment);
      });
      if (this.#joins.closed) return;
      if (standing === 'evicted' || !assignment.userData) await this.#revoke(standing === 'evicted');
    }
  }

  async #join(): Promise<Assignment> {
    const { groupId, sessionTimeoutMs, topics } = this.#options;
    const address = await this.#coordinator();
    const ask = <T>(request: messages.Request<T>): Promise<T> =>
      this.#joins.send(address, request, REBALANCE_TIMEOUT_MS + 5000).catch(async (error) => {
        if (isRefusal(error, 'MEMBER_ID_REQUIRED')) this.#memberId = (error.response as WireGeneration).memberId;
        else if (isRefusal(error, 'UNKNOWN_MEMBER_ID')) this.#memberId = '';
        if (isRefusal(error, ...EVICTED)) await this.#revoke(true);
        throw error;
      });

    const metadata = encodeSubscription(topics, this.#options.userData());
    const protocols = [COOPERATIVE, EAGER].map((name) => ({ name, metadata }));
    const { generationId, memberId, leader, members, protocolName } = await ask(
      messages.joinGroup(
        groupId,
        sessionTimeoutMs,
        REBALANCE_TIMEOUT_MS,
        this.#memberId,
        null,
        PROTOCOL_TYPE,
        protocols,
      ),
    );
    // In an eager generation, or one that went by unseen, the leader may give away what this member holds.
    const missedOne = generationId !== this.#joinedId && generationId !== this.#joinedId + 1;
    if (missedOne || protocolName !== COOPERATIVE) await this.#revoke(true);
    this.#memberId = memberId;
    this.#joinedId = generationId;

    const candidates = members.map(({ memberId, metadata }) => ({ memberId, userData: userDataOf(metadata) }));
    const shares = leader === memberId ? this.#options.assign(candidates) : undefined;
    const assignments = candidates.map(({ memberId }) => ({
      memberId,
      assignment: encodeAssignment(shares?.get(memberId) ?? { partitions: [] }),
    }));
    const askedAt = now();
    const { assignment } = await ask(
      messages.syncGroup(groupId, generationId, memberId, null, PROTOCOL_TYPE, protocolName, assignments),
    );
    const share = decodeAssignment(assignment);
    if (!share.userData) await this.#revoke(true);
    this.#generation ??= new WireGeneration(memberId, sessionTimeoutMs);
    this.#generation.assign(generationId, share.userData !== undefined, askedAt);
    return { ...share, generation: this.#generation };
  }

  async #revoke(lost: boolean): Promise<void> {
    const generation = this.#generation;
    if (!generation) return;
    if (lost) generation.end();
    await this.#options.onRevoke(lost);
    generation.end();
    this.#generation = undefined;
  }

  /** Sends heartbeats until the next assignment or `onRevoke` is through, and reports each sign of a rebalance. */
  async #keepAlive(generation: WireGeneration, report: (standing: Standing) => void): Promise<void> {
    const { generationId } = generation;
    const slowestMs = Math.min(this.#options.sessionTimeoutMs / 6, MAX_HEARTBEAT_MS);
    for (let delayMs = FIRST_HEARTBEAT_MS; ; delayMs = Math.min(delayMs * HEARTBEAT_GROWTH, slowestMs)) {
      await this.#heartbeats.pause(delayMs);
      if (this.#generation !== generation || this.#onStanding !== report) return;
      const standing = await this.#heartbeat(generation, generationId);
      if (standing !== 'assigned') report(standing);
    }
  }

  #heartbeat(generation: WireGeneration, generationId: number): Promise<Standing> {
    const { groupId, sessionTimeoutMs } = this.#options;
    const request = messages.heartbeat(groupId, generationId, generation.memberId, null);
    return this.#cluster.retry(this.#heartbeats, async () => {
      const address = await this.#coordinator();
      const askedAt = now();
      try {
        await this.#heartbeats.send(address, request, sessionTimeoutMs / 2);
      } catch (error) {
        if (isRefusal(error, ...EVICTED)) return 'evicted';
        if (!isRefusal(error, 'REBALANCE_IN_PROGRESS')) throw error;
        generation.confirm(askedAt, false);
        return 'rebalancing';
      }
      generation.confirm(askedAt, true);
      return 'assigned';
    });
  }

  #coordinator(): Promise<string> {
    return this.#cluster.coordinator('group', this.#options.groupId);
  }

  #close(): void {
    this.#joins.close();
    this.#heartbeats.close();
    this.#generation?.end();
  }

  readonly #fail = (error: Error): void => {
    if (this.#joins.closed) return;
    this.#close();
    this.#options.onError(explain(error, `admit this instance to the group ${this.#options.groupId}`));
  };
}
