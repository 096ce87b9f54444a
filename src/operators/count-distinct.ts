import type { OperatorFunction } from 'rxjs';
import type { Keyed, MapKey } from '../index.ts';
import { COUNTING } from './count.ts';
import { type Aggregated, type AggregationOptions, type AnyWindows, aggregation } from './support/aggregation.ts';
import { Distinct } from './support/distinct.ts';

export interface CountDistinctOptions<K, V, W extends AnyWindows>
  extends Omit<AggregationOptions<K, V, number, W>, 'codec' | 'ttl' | 'ttlClock'> {
  /** What tells a key's values apart. */
  by(value: NoInfer<V>, key: NoInfer<K>): MapKey;
}

/**
 * Counts exactly how many different ids each key's values have, over all time or by window. Sliding and session windows
 * are refused.
 *
 * @example
 * clicksByPage.pipe(countDistinct({ name: 'visitors', by: (click) => click.userId, window: tumbling({ size: '1h' }) }));
 */
export function countDistinct<K, V, W extends AnyWindows = undefined>(
  options: CountDistinctOptions<K, NonNullable<V>, W>,
): OperatorFunction<Keyed<K, V>, Keyed<K, Aggregated<number, NoInfer<W>>>> {
  return aggregation<K, V, number, W>(options, { ...COUNTING, distinct: new Distinct(options.name, options.by) });
}
