import type { LogEvent } from './addon-types.ts';

/** Of the session timeout. The rest allows for clocks that run at different rates. */
const LEASE_SHARE = 0.8;
const SENT = /: Heartbeat for group ".*" generation id \d+$/;

/**
 * Follows a member's heartbeats through librdkafka's `cgrp` debug log, the only place where they show. It logs each one
 * that it sends and each that fails, and sends none before the last is answered. So two sends in a row confirm the first.
 *
 * Events carry no time. Each method takes one at which the event had not happened yet, which errs on the safe side.
 */
export class Lease {
  readonly #lengthMs: number;
  #confirmedAt: number | undefined;
  #sentAt: number | undefined;

  constructor(sessionTimeoutMs: number) {
    this.#lengthMs = sessionTimeoutMs * LEASE_SHARE;
  }

  isHeldAt(now: number): boolean {
    return this.#confirmedAt !== undefined && now - this.#confirmedAt < this.#lengthMs;
  }

  /** An assignment confirms its member as a heartbeat does. */
  grant(notBefore: number): void {
    this.#confirmedAt = notBefore;
    this.#sentAt = undefined;
  }

  observe({ fac, message }: LogEvent, notBefore: number): void {
    if (fac !== 'HEARTBEAT') return;
    const isSend = SENT.test(message);
    if (isSend && this.#sentAt !== undefined) this.#confirmedAt = this.#sentAt;
    this.#sentAt = isSend ? notBefore : undefined;
  }
}
