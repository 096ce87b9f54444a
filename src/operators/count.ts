import type { OperatorFunction } from 'rxjs';
import { integer, type Keyed } from '../index.ts';
import { type Aggregated, type AggregationOptions, type AnyWindows, aggregation } from './support/aggregation.ts';
import type { Fold } from './support/fold.ts';

export const COUNTING: Fold<unknown, unknown, number> = {
  codec: integer,
  first: () => 1,
  add: (count) => count + 1,
  merge: (one, other) => one + other,
};

/**
 * Counts each key's values, over all time or by window.
 *
 * @example
 * clicksByUser.pipe(count({ name: 'clicks', window: tumbling({ size: '1m', grace: '10s' }) }));
 */
export function count<K, V, W extends AnyWindows = undefined>(
  options: Omit<AggregationOptions<K, NonNullable<V>, number, W>, 'codec'>,
): OperatorFunction<Keyed<K, V>, Keyed<K, Aggregated<number, NoInfer<W>>>> {
  return aggregation<K, V, number, W>(options, COUNTING);
}
