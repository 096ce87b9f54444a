import { type Duration, millisecondsOf } from '../../duration.ts';
import { TailraceError } from '../../errors.ts';
import type { Panes } from './panes.ts';

/**
 * A window's result. `end` lies just outside a tumbling or hopping window, and just inside a sliding or session one.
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

/** What an aggregation needs to know of its windows. */
export interface Scheme extends Windows {
  readonly final: boolean;
  readonly idleMs: number | undefined;
  /** From a window's `end` to the first event time at which it is closed. */
  readonly closesAfterMs: number;
  /** From then until it is deleted. */
  readonly keptMs: number;
  /** 1 if `end` lies outside the window. */
  readonly endsOutside: 0 | 1;
  readonly merges: boolean;
  /** The latest `end` of a window that a record with this timestamp can lead to. */
  lastEnd(timestamp: number): number;
  /** Adds the current record to its open windows. */
  place(panes: Panes<unknown, unknown, unknown>, timestamp: number): void;
}

type Shape = Pick<Scheme, 'endsOutside' | 'lastEnd' | 'place'> & {
  /** How far beyond its last instant a window can take a record in. */
  readonly reachMs?: number;
  /** How long later windows are made from a closed one. */
  readonly neededMs?: number;
};

export function scheme(options: WindowOptions, { reachMs, neededMs = 0, ...shape }: Shape): Scheme {
  const { grace = 0, emit = 'updates', retention = 0, idle } = options;
  if (emit !== 'updates' && emit !== 'final') {
    throw new TailraceError('INVALID_TOPOLOGY', `A window's emit cannot be '${emit}'. Give 'updates' or 'final'.`);
  }
  return {
    ...shape,
    final: emit === 'final',
    idleMs: idle === undefined ? undefined : millisecondsOf(idle, "A window's idle timeout", 1),
    closesAfterMs: 1 - shape.endsOutside + (reachMs ?? 0) + millisecondsOf(grace, "A window's grace"),
    keptMs: Math.max(neededMs, millisecondsOf(retention, "A window's retention")),
    merges: reachMs !== undefined,
  };
}
