import type { Lifetime, Sweeper, Ttl } from '../state/lifetime.ts';
import { ALARM, type OperatorTimers } from './timers.ts';

/** Runs the TTLs of one operator's stores on its timers. */
export class OperatorSweeper implements Sweeper {
  readonly #lifetimes = new Map<string, Lifetime>();
  readonly #context: { readonly timers: OperatorTimers; readonly timestamp: number };
  readonly #key: () => string;

  constructor(context: { readonly timers: OperatorTimers; readonly timestamp: number }, key: () => string) {
    this.#context = context;
    this.#key = key;
  }

  now(clock: Ttl['clock']): number {
    const now = this.#context.timers.now(clock);
    // A broadcast can come before any record has started the event clock.
    return Number.isFinite(now) ? now : this.#context.timestamp;
  }

  enrol(store: string, lifetime: Lifetime): void {
    this.#lifetimes.set(ALARM + store, lifetime);
  }

  remind(store: string, clock: Ttl['clock'], at: number): void {
    this.#context.timers.add(clock, { key: this.#key(), at, label: ALARM + store });
  }

  ring(label: string): void {
    this.#lifetimes.get(label)?.onAlarm();
  }
}
