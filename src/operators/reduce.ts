import type { OperatorFunction } from 'rxjs';
import { type Keyed, structured } from '../index.ts';
import { type Aggregated, type AggregationOptions, type AnyWindows, aggregation } from './support/aggregation.ts';
import { copyOf } from './support/fold.ts';

export interface ReduceOptions<K, V, W extends AnyWindows> extends AggregationOptions<K, V, V, W> {
  combine(soFar: NoInfer<V>, value: NoInfer<V>, key: NoInfer<K>): NoInfer<V>;
}

/**
 * Combines each key's values into one of the same type, over all time or by window.
 *
 * @example
 * bidsByLot.pipe(reduce({ name: 'best-bids', combine: (best, bid) => (bid.price > best.price ? bid : best) }));
 */
export function reduce<K, V, W extends AnyWindows = undefined>(
  options: ReduceOptions<K, NonNullable<V>, W>,
): OperatorFunction<Keyed<K, V>, Keyed<K, Aggregated<NonNullable<V>, NoInfer<W>>>> {
  const { combine, codec = structured() } = options;
  return aggregation<K, V, NonNullable<V>, W>(options, {
    codec,
    // Other windows and branches have the same value.
    first: (value) => copyOf(value, codec),
    add: combine,
    merge: combine,
  });
}
