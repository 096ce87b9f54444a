const LEASE_SHARE = 0.8;
/** How long the group waits for a member to join again. */
export const REBALANCE_TIMEOUT_MS = 60_000;

/** On two clocks, because the monotonic one stands still while a machine sleeps, and the other can be set back. */
export type Moment = readonly [wall: number, monotonic: number];

export function now(): Moment {
  return [Date.now(), performance.now()];
}

function elapsedSince([wall, monotonic]: Moment): number {
  return Math.max(Date.now() - wall, performance.now() - monotonic);
}

/** An unbroken stretch of membership, through any number of cooperative rebalances, and the lease on it. */
export class WireGeneration {
  readonly memberId: string;
  generationId = -1;
  /** Whether the next rebalance can leave the member what it holds, under a new `generationId`. */
  renewable = false;
  readonly #sessionTimeoutMs: number;
  /** When the last request was sent that found the member in the group, and the last that found the group stable. */
  #confirmed: { readonly member: Moment; readonly stable: Moment } | undefined;

  constructor(memberId: string, sessionTimeoutMs: number) {
    this.memberId = memberId;
    this.#sessionTimeoutMs = sessionTimeoutMs;
  }

  get holdsLease(): boolean {
    return (
      this.#confirmed !== undefined &&
      elapsedSince(this.#confirmed.member) < this.#sessionTimeoutMs * LEASE_SHARE &&
      elapsedSince(this.#confirmed.stable) < REBALANCE_TIMEOUT_MS * LEASE_SHARE
    );
  }

  assign(generationId: number, cooperative: boolean, askedAt: Moment): void {
    this.generationId = generationId;
    this.renewable = cooperative;
    this.#confirmed = { member: askedAt, stable: askedAt };
  }

  confirm(askedAt: Moment, stable: boolean): void {
    this.#confirmed &&= { member: askedAt, stable: stable ? askedAt : this.#confirmed.stable };
  }

  end(): void {
    this.renewable = false;
    this.#confirmed = undefined;
  }
}
