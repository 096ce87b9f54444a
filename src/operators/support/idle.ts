import { type Context, type StateSpec, type ValueState, valueState } from '../../index.ts';

export const IDLE = 'idle';

/** The task's last record: when it came, the event time then, and when its windows close. It is there while the idle timer is set. */
type LastRecord = readonly [wallTime: number, eventTime: number, closedAt?: number];
export type IdleStores = { readonly last: StateSpec<ValueState<LastRecord>> };
type IdleContext = Pick<
  Context<unknown, never, never, IdleStores>,
  'shared' | 'timers' | 'timestamp' | 'advanceEventTime'
>;

/**
 * Once a task's input has been read to its end and has stayed empty for the timeout, its event time follows the wall
 * clock until nothing is open. So a live stream that resumes finds its windows as they would have been anyway.
 */
export class IdleTimeout {
  readonly stores: IdleStores;
  readonly #timeoutMs: number;
  readonly #allClosedAt: (eventTime: number) => number;

  /** `allClosedAt` tells when all that is open at an event time will have closed. */
  constructor(operator: string, timeoutMs: number, allClosedAt: (eventTime: number) => number) {
    this.stores = { last: valueState<LastRecord>(undefined, { name: `${operator}.idle` }) };
    this.#timeoutMs = timeoutMs;
    this.#allClosedAt = allClosedAt;
  }

  /** `closedAt` is for a record whose windows cannot be told from its time. */
  onRecord({ shared, timers, timestamp }: IdleContext, closedAt = 0): void {
    const now = timers.now('wall');
    const last = shared.last.get();
    if (!last) timers.set('input', now + this.#timeoutMs, IDLE);
    // Records can be ahead of the event clock, which waits for the slowest input.
    const eventTime = Math.max(timers.now('event'), timestamp, last?.[1] ?? 0);
    shared.last.set([now, eventTime, Math.max(closedAt, last?.[2] ?? 0)]);
  }

  onTimer({ shared, timers, advanceEventTime }: IdleContext): void {
    const [wallTime, eventTime, closedAt = 0] = shared.last.get() as LastRecord;
    const idleMs = timers.now('input') - wallTime;
    if (idleMs < this.#timeoutMs) return timers.set('input', wallTime + this.#timeoutMs, IDLE);

    const remainingMs = Math.max(this.#allClosedAt(eventTime), closedAt) - (eventTime + idleMs);
    advanceEventTime(eventTime + idleMs + Math.min(remainingMs, 0));
    if (remainingMs <= 0) shared.last.clear();
    else timers.set('input', timers.now('input') + Math.min(remainingMs, this.#timeoutMs), IDLE);
  }
}
