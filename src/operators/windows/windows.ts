import type { Duration } from '../../index.ts';

/**
 * A window's result. `end` lies just outside a tumbling, hopping or calendar window, and just inside a sliding or session one.
 *
 * @example
 * const perMinute = topic('clicks-per-minute', { key: text, value: json<Windowed<number>>() });
 */
export interface Windowed<A> {
  readonly start: number;
  readonly end: number;
  readonly value: A;
}

export type Emit = 'updates' | 'final';

export interface WindowOptions<E extends Emit = Emit> {
  /** How long after its end a window still takes records, in event time. The default is 0. */
  readonly grace?: Duration;
  /** A result for each record, which is the default, or one when the window closes. */
  readonly emit?: E;
  /** How long a closed window stays in the store for queries, in event time. The default is 0. */
  readonly retention?: Duration;
  /** After this long without input, event time follows the wall clock until every window has closed. */
  readonly idle?: Duration;
}

declare const retraction: unique symbol;

/**
 * A way to cut event time into windows. `Retraction` is null where a window's result can be withdrawn.
 *
 * @example
 * const hourly: Windows = tumbling({ size: '1h' });
 */
export interface Windows<Retraction = never> {
  readonly [retraction]?: Retraction;
}
