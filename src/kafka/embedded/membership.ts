import { type Clock, sleep } from '../../clock.ts';
import type { Generation, GroupOptions, Membership } from '../port.ts';
import type { Group, Heartbeat } from './group.ts';

/** As on the wire, heartbeats start fast after an assignment, since another rebalance often follows. */
const FIRST_HEARTBEAT_MS = 20;

/** A member's side of the group protocol. Its heartbeats run on its own clock, so a frozen member is evicted. */
export class EmbeddedMembership implements Membership {
  readonly #group: Group;
  readonly #memberId: string;
  readonly #options: GroupOptions;
  readonly #clock: Clock;
  readonly #ended = new AbortController();
  /** Undefined while it holds nothing. */
  #generation: Generation | undefined;
  #leaseUntil = Number.NEGATIVE_INFINITY;
  #rebalance = new AbortController();

  constructor(group: Group, memberId: string, options: GroupOptions, clock: Clock) {
    this.#group = group;
    this.#memberId = memberId;
    this.#options = options;
    this.#clock = clock;
    this.#run().catch(options.onError);
  }

  holdsLease(): boolean {
    return this.#clock.now() < this.#leaseUntil;
  }

  rejoin(): void {
    this.#rebalance.abort();
  }

  async leave(): Promise<void> {
    this.abandon();
    this.#group.leave(this.#memberId);
  }

  /** Stops without telling the group, as a killed process does. */
  abandon(): void {
    this.#leaseUntil = Number.NEGATIVE_INFINITY;
    this.#ended.abort();
    this.#rebalance.abort();
  }

  async #run(): Promise<void> {
    const { signal } = this.#ended;
    await sleep(this.#clock, 0, signal);
    while (!signal.aborted) {
      const assignment = await this.#withHeartbeats(this.#group.join(this.#memberId, this.#options, this.#generation));
      await sleep(this.#clock, 0, signal);
      if (!signal.aborted && assignment.generation !== this.#generation) await this.#revoke(true);
      if (signal.aborted) return;
      this.#generation = assignment.generation;
      this.#rebalance = new AbortController();
      let status = this.#heartbeat();
      this.#options.onAssign(assignment);
      for (let delayMs = FIRST_HEARTBEAT_MS; status === 'stable' && !this.#rebalance.signal.aborted; delayMs *= 2) {
        await sleep(this.#clock, Math.min(delayMs, this.#intervalMs), this.#rebalance.signal);
        if (signal.aborted) return;
        status = this.#heartbeat();
      }
      if (status === 'evicted' || !assignment.userData) await this.#revoke(status === 'evicted');
    }
  }

  async #revoke(lost: boolean): Promise<void> {
    if (!this.#generation) return;
    this.#generation = undefined;
    this.#leaseUntil = Number.NEGATIVE_INFINITY;
    await this.#withHeartbeats(this.#options.onRevoke(lost));
  }

  #withHeartbeats<T>(work: Promise<T>): Promise<T> {
    const beat = (): void => {
      if (this.#ended.signal.aborted) return;
      this.#heartbeat();
      cancel = this.#clock.after(this.#intervalMs, beat);
    };
    let cancel = this.#clock.after(this.#intervalMs, beat);
    return work.finally(() => cancel());
  }

  #heartbeat(): Heartbeat {
    const status = this.#group.heartbeat(this.#memberId);
    const confirmed = this.#generation && this.#group.accepts(this.#generation) && status !== 'evicted';
    this.#leaseUntil = confirmed ? this.#clock.now() + this.#options.sessionTimeoutMs / 2 : Number.NEGATIVE_INFINITY;
    return status;
  }

  get #intervalMs(): number {
    return this.#options.sessionTimeoutMs / 10;
  }
}
