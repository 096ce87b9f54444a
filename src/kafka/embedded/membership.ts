import { type Clock, sleep } from '../../clock.ts';
import type { GroupOptions, Membership } from '../port.ts';
import type { Group, Heartbeat } from './group.ts';

/** A member's side of the group protocol. Its heartbeats run on its own clock, so a frozen member is evicted. */
export class EmbeddedMembership implements Membership {
  readonly #group: Group;
  readonly #memberId: string;
  readonly #options: GroupOptions;
  readonly #clock: Clock;
  readonly #ended = new AbortController();
  #leaseUntil = Number.NEGATIVE_INFINITY;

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

  async leave(): Promise<void> {
    this.abandon();
    this.#group.leave(this.#memberId);
  }

  /** Stops without telling the group, as a killed process does. */
  abandon(): void {
    this.#leaseUntil = Number.NEGATIVE_INFINITY;
    this.#ended.abort();
  }

  async #run(): Promise<void> {
    const { signal } = this.#ended;
    await sleep(this.#clock, 0, signal);
    while (!signal.aborted) {
      const assignment = await this.#group.join(this.#memberId, this.#options);
      await sleep(this.#clock, 0, signal);
      if (signal.aborted) return;
      let status = this.#heartbeat();
      this.#options.onAssign(assignment);
      while (status === 'stable') {
        await sleep(this.#clock, this.#intervalMs, signal);
        if (signal.aborted) return;
        status = this.#heartbeat();
      }
      await this.#revoke(status === 'evicted');
    }
  }

  async #revoke(lost: boolean): Promise<void> {
    const beat = (): void => {
      if (this.#ended.signal.aborted) return;
      this.#heartbeat();
      cancel = this.#clock.after(this.#intervalMs, beat);
    };
    let cancel = this.#clock.after(this.#intervalMs, beat);
    await this.#options.onRevoke(lost);
    cancel();
  }

  #heartbeat(): Heartbeat {
    const status = this.#group.heartbeat(this.#memberId);
    const leaseMs = status === 'stable' ? this.#options.sessionTimeoutMs / 2 : Number.NEGATIVE_INFINITY;
    this.#leaseUntil = this.#clock.now() + leaseMs;
    return status;
  }

  get #intervalMs(): number {
    return this.#options.sessionTimeoutMs / 10;
  }
}
