import type { Logger } from '../logger.ts';
import type { Handles, StateSpecs } from '../state/spec.ts';

/**
 * - `event`: the highest timestamp so far, but no further than all that feeds the operator has come. Only records and
 *   `advanceEventTime` move it.
 * - `wall`: the time of day.
 * - `input`: the latest time of day as of which every topic upstream has been read to its end. It stands still during a
 *   backlog or while an instance upstream is away, so it suits timeouts. It needs `inputClock: true`.
 */
export type TimerClock = 'event' | 'wall' | 'input';

/**
 * A timer that is due, as `onTimer` gets it.
 *
 * @example
 * onTimer({ label }, { state }) {
 *   if (label === 'forget') state.cart.clear();
 * }
 */
export interface Timer {
  /** `turn` for one from `nextTurn`. */
  readonly clock: TimerClock | 'turn';
  readonly at: number;
  readonly label: string;
}

/**
 * The current key's timers. They are state: they commit, survive restarts and move with their task.
 *
 * @example
 * timers.set('wall', timers.now('wall') + 60_000, 'forget');
 */
export interface Timers {
  /** In milliseconds since 1970. -Infinity if the clock has not started. */
  now(clock: TimerClock): number;
  /** Setting a timer again, with the same clock, time and label, does nothing. */
  set(clock: TimerClock, at: number, label?: string): void;
  cancel(clock: TimerClock, at: number, label?: string): void;
  /**
   * Asks for `onTimer` before the next record is read, so that much output can be spread over several commits. What an
   * operator or `mapAsync` just upstream, with no `keyBy` between, already has under way comes first.
   */
  nextTurn(label?: string): void;
  /**
   * Says that a result with the current timestamp may still be emitted until the `event` clock reaches `until`, as a
   * timer's with an older timestamp than its own is. Event time downstream waits for it, so that it is not late there.
   */
  hold(until: number): void;
  /** True once a replay has used up its input: nothing more will come. */
  readonly inputEnded: boolean;
}

declare const accepts: unique symbol;

/**
 * The writing end of a side output, for an operator that takes one as an option.
 *
 * @example
 * interface LimitOptions { readonly refused?: SideTarget<Payment> }
 */
export interface SideTarget<T> {
  readonly [accepts]: (value: T) => void;
}

/** What a callback without a key can use. It is valid until the callback returns. */
export interface TaskContext<Shared extends StateSpecs> {
  readonly timestamp: number;
  readonly partition: number;
  /** The stores that all keys of this task share. */
  readonly shared: Handles<Shared>;
  readonly logger: Logger;
  emitTo<T>(side: SideTarget<T>, value: NoInfer<T>, timestamp?: number): void;
  /** Moves the `event` clock on for all keys of this task, as a record with that timestamp would. */
  advanceEventTime(time: number): void;
}

/**
 * What a callback can use, scoped to one key. It is valid until the callback returns.
 *
 * @example
 * onValue(amount, { key, state, emit }) {
 *   state.last.set(amount);
 *   emit(`${key} paid ${amount}`);
 * }
 */
export interface Context<K, State extends StateSpecs, Out, Shared extends StateSpecs = Record<never, never>>
  extends TaskContext<Shared> {
  readonly key: K;
  readonly state: Handles<State>;
  readonly timers: Timers;
  /** Sends a value on under the current key, with the current timestamp unless another is given. */
  readonly emit: (value: Out, timestamp?: number) => void;
}
