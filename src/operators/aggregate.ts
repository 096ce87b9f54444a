import type { OperatorFunction } from 'rxjs';
import { type Keyed, structured } from '../index.ts';
import { type Aggregated, type AggregationOptions, type AnyWindows, aggregation } from './support/aggregation.ts';

export interface AggregateOptions<K, V, A, W extends AnyWindows> extends AggregationOptions<K, V, A, W> {
  initial(): A;
  /** May change the aggregate in place, and return it. */
  add(aggregate: NoInfer<A>, value: NoInfer<V>, key: NoInfer<K>): NoInfer<A>;
  /** Joins two sessions' aggregates, the earlier one first. Session windows need it. */
  merge?(one: NoInfer<A>, other: NoInfer<A>, key: NoInfer<K>): NoInfer<A>;
}

/**
 * Folds each key's values into an aggregate, over all time or by window.
 *
 * @example
 * ordersByUser.pipe(aggregate({ name: 'spending', initial: () => 0, add: (sum, order) => sum + order.price }));
 */
export function aggregate<K, V, A, W extends AnyWindows = undefined>(
  options: AggregateOptions<K, NonNullable<V>, A, W>,
): OperatorFunction<Keyed<K, V>, Keyed<K, Aggregated<NoInfer<A>, NoInfer<W>>>> {
  const { initial, add, merge, codec = structured() } = options;
  return aggregation<K, V, A, W>(options, { codec, first: (value, key) => add(initial(), value, key), add, merge });
}
