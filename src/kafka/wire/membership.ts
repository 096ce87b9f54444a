import type { GroupOptions, Membership, TopicPartition } from '../port.ts';
import type { Cluster } from './cluster.ts';
import {
  decodeAssignment,
  encodeAssignment,
  encodeSubscription,
  PROTOCOL_TYPE,
  userDataOf,
} from './consumer-protocol.ts';
import { explain, isRefusal, isTransient } from './failures.ts';
import type { Lane } from './lane.ts';
import * as messages from './messages.ts';

const ASSIGNOR = 'tailrace';
/** How long the group waits for a member's `onRevoke`. */
const REBALANCE_TIMEOUT_MS = 60_000;
/** Heartbeats are also how a member hears of a rebalance, so they are frequent. */
const MAX_HEARTBEAT_MS = 500;
const LEASE_SHARE = 0.8;
const LEAVE_TIMEOUT_MS = 3000;
const EVICTED = ['UNKNOWN_MEMBER_ID', 'ILLEGAL_GENERATION'];

export interface WireGeneration {
  readonly generationId: number;
  readonly memberId: string;
}

/** One member of a classic consumer group, on a connection of its own. */
export class WireMembership implements Membership {
  readonly #cluster: Cluster;
  readonly #options: GroupOptions;
  readonly #lane: Lane;
  #memberId = '';
  /** When the last request that confirmed the assignment was sent. */
  #confirmed: Moment | undefined;

  constructor(cluster: Cluster, options: GroupOptions) {
    this.#cluster = cluster;
    this.#options = options;
    this.#lane = cluster.lane(options.clientId);
    this.#run().catch((error) => {
      if (this.#lane.closed) return;
      this.#lane.close();
      options.onError(explain(error, `admit this instance to the group ${options.groupId}`));
    });
  }

  holdsLease(): boolean {
    const lease = Math.min(this.#options.sessionTimeoutMs, REBALANCE_TIMEOUT_MS) * LEASE_SHARE;
    return !this.#lane.closed && this.#confirmed !== undefined && elapsedSince(this.#confirmed) < lease;
  }

  async leave(): Promise<void> {
    this.#lane.close();
    const memberId = this.#memberId;
    this.#memberId = '';
    if (memberId === '') return;
    const lane = this.#cluster.lane(this.#options.clientId);
    const request = messages.leaveGroup(this.#options.groupId, [{ memberId }]);
    const left = this.#cluster.retry(lane, async () => lane.send(await this.#coordinator(), request));
    // If this fails, the session times out instead.
    await Promise.race([left, lane.pause(LEAVE_TIMEOUT_MS)]).catch(() => {});
    lane.close();
  }

  async #run(): Promise<void> {
    const mayRejoin = (error: unknown): boolean =>
      isTransient(error) || isRefusal(error, 'MEMBER_ID_REQUIRED', 'REBALANCE_IN_PROGRESS', ...EVICTED);
    while (!this.#lane.closed) {
      const assignment = await this.#cluster.retry(this.#lane, () => this.#join(), mayRejoin);
      if (this.#lane.closed) return;
      this.#options.onAssign(assignment);

      let standing: Standing = 'assigned';
      while (standing === 'assigned') {
        await this.#lane.pause(this.#heartbeatMs);
        standing = await this.#heartbeat(assignment.generation);
      }
      this.#confirmed = undefined;
      if (this.#lane.closed) return;
      await this.#revoke(assignment.generation, standing === 'evicted');
    }
  }

  async #join(): Promise<{ generation: WireGeneration; partitions: TopicPartition[] }> {
    const { groupId, sessionTimeoutMs, topics } = this.#options;
    const address = await this.#coordinator();
    const ask = <T>(request: messages.Request<T>): Promise<T> =>
      this.#lane.send(address, request, REBALANCE_TIMEOUT_MS + 5000).catch((error) => {
        if (isRefusal(error, 'MEMBER_ID_REQUIRED')) this.#memberId = (error.response as WireGeneration).memberId;
        else if (isRefusal(error, 'UNKNOWN_MEMBER_ID')) this.#memberId = '';
        throw error;
      });

    const protocols = [{ name: ASSIGNOR, metadata: encodeSubscription(topics, this.#options.userData()) }];
    const { generationId, memberId, leader, members } = await ask(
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
    this.#memberId = memberId;

    const candidates = members.map(({ memberId, metadata }) => ({ memberId, userData: userDataOf(metadata) }));
    const plan = leader === memberId ? this.#options.assign(candidates) : undefined;
    const assignments = candidates.map(({ memberId }) => ({
      memberId,
      assignment: encodeAssignment(plan?.get(memberId) ?? []),
    }));
    const sentAt = now();
    const { assignment } = await ask(
      messages.syncGroup(groupId, generationId, memberId, null, PROTOCOL_TYPE, ASSIGNOR, assignments),
    );
    this.#confirmed = sentAt;
    return { generation: { generationId, memberId }, partitions: decodeAssignment(assignment) };
  }

  #heartbeat({ generationId, memberId }: WireGeneration): Promise<Standing> {
    const { groupId, sessionTimeoutMs } = this.#options;
    return this.#cluster.retry(this.#lane, async () => {
      const address = await this.#coordinator();
      const sentAt = now();
      try {
        await this.#lane.send(address, messages.heartbeat(groupId, generationId, memberId, null), sessionTimeoutMs / 2);
      } catch (error) {
        if (isRefusal(error, 'REBALANCE_IN_PROGRESS')) return 'rebalancing';
        if (isRefusal(error, ...EVICTED)) return 'evicted';
        throw error;
      }
      if (this.#confirmed) this.#confirmed = sentAt;
      return 'assigned';
    });
  }

  async #revoke(generation: WireGeneration, lost: boolean): Promise<void> {
    const revoked = this.#options.onRevoke(lost).then(() => true);
    const tick = (): Promise<boolean> => this.#lane.pause(this.#heartbeatMs).then(() => false);
    while (!(await Promise.race([revoked, tick()]))) if (!lost) await this.#heartbeat(generation);
  }

  get #heartbeatMs(): number {
    return Math.min(this.#options.sessionTimeoutMs / 6, MAX_HEARTBEAT_MS);
  }

  #coordinator(): Promise<string> {
    return this.#cluster.coordinator('group', this.#options.groupId);
  }
}

type Standing = 'assigned' | 'rebalancing' | 'evicted';

/** On two clocks, because the monotonic one stands still while a machine sleeps, and the other can be set back. */
type Moment = readonly [wall: number, monotonic: number];

function now(): Moment {
  return [Date.now(), performance.now()];
}

function elapsedSince([wall, monotonic]: Moment): number {
  return Math.max(Date.now() - wall, performance.now() - monotonic);
}
