import { partitionName } from '../partition-name.ts';
import type { GroupOptions, TopicPartition } from '../port.ts';
import { type ConfluentAdmin, confluentAdmin } from './admin.ts';
import { AdminCalls } from './admin-calls.ts';
import type { Clients } from './clients.ts';

/** Shares of the session timeout. */
export const HEARTBEAT_SHARE = 1 / 10;
const PROBE_SHARE = 1 / 8;
const LEASE_SHARE = 1 / 2;

/**
 * librdkafka does not report its heartbeats, so they are inferred: when the coordinator lists this member twice in a
 * row, more than a heartbeat interval apart, the process was running and in touch with it in between.
 */
export class Lease {
  readonly #options: GroupOptions;
  readonly #calls: AdminCalls;
  #grant: { readonly partitions: string; confirmedAt: number } | undefined;

  constructor(clients: Clients, options: GroupOptions) {
    this.#options = options;
    this.#calls = new AdminCalls(clients);
    void this.#renew(confluentAdmin(this.#calls));
  }

  get held(): boolean {
    const age = performance.now() - (this.#grant?.confirmedAt ?? Number.NEGATIVE_INFINITY);
    return age < this.#options.sessionTimeoutMs * LEASE_SHARE;
  }

  /** `notBefore` is a time when the assignment had not arrived yet. */
  grant(partitions: readonly TopicPartition[], notBefore: number): void {
    this.#grant = { partitions: nameOf(partitions), confirmedAt: notBefore };
  }

  revoke(): void {
    this.#grant = undefined;
  }

  close(): void {
    this.revoke();
    void this.#calls.handle.close();
  }

  async #renew(admin: ConfluentAdmin): Promise<void> {
    const { groupId, clientId, sessionTimeoutMs } = this.#options;
    let listedAt = Number.NEGATIVE_INFINITY;
    while (!this.#calls.handle.closed) {
      const [grant, askedAt] = [this.#grant, performance.now()];
      const group = grant && (await admin.describeGroup(groupId).catch(() => undefined));
      const isListed = group?.members.some(
        (member) => member.clientId === clientId && (!group.stable || nameOf(member.partitions) === grant?.partitions),
      );
      if (grant && isListed) {
        grant.confirmedAt = Math.max(grant.confirmedAt, listedAt);
        listedAt = askedAt;
      }
      await this.#calls.handle.pause(sessionTimeoutMs * PROBE_SHARE);
    }
  }
}

function nameOf(partitions: readonly TopicPartition[]): string {
  return partitions.map(partitionName).sort().join();
}
