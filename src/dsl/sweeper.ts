import type { Sweeper, Ttl } from '../state/ttl.ts';
import { ALARM, type OperatorTimers } from './timers.ts';

/** Runs the TTLs of one operator's stores on its timers. */
export class OperatorSweeper implements Sweeper {
  readonly #alarms = new Map<string, () => void>();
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

  writeTime(clock: Ttl['clock']): number {
    // A record can be ahead of the event clock, which waits for the slowest input.
    return clock === 'event' ? Math.max(this.now(clock), this.#context.timestamp) : this.now(clock);
  }

  enrol(store: string, onAlarm: () => void): void {
    this.#alarms.set(ALARM + store, onAlarm);
  }

  remind(store: string, clock: Ttl['clock'], at: number): void {
    this.#context.timers.add(clock, { key: this.#key(), at, label: ALARM + store });
  }

  /** Returns false if the alarm is not for one of its stores. */
  ring(label: string): boolean {
    const onAlarm = this.#alarms.get(label);
    onAlarm?.();
    return onAlarm !== undefined;
  }
}
