import type { OperatorFunction } from 'rxjs';
import { type Keyed, structured, TailraceError } from '../index.ts';
import { type Aggregated, type AggregationOptions, type AnyWindows, aggregation } from './support/aggregation.ts';
import { copyOf } from './support/fold.ts';

export interface TopNOptions<K, V, W extends AnyWindows> extends AggregationOptions<K, V, V[], W> {
  /** How many values to keep. */
  readonly n: number;
  /** A value's score. Negate it for the lowest values. */
  by(value: NoInfer<V>, key: NoInfer<K>): number | bigint;
}

/**
 * Keeps each key's `n` values with the highest scores, the highest first, over all time or by window. Of two with one
 * score, the one that came first ranks higher.
 *
 * @example
 * bidsByLot.pipe(topN({ name: 'best-bids', n: 3, by: (bid) => bid.price, window: tumbling({ size: '1h' }) }));
 */
export function topN<K, V, W extends AnyWindows = undefined>(
  options: TopNOptions<K, NonNullable<V>, W>,
): OperatorFunction<Keyed<K, V>, Keyed<K, Aggregated<NonNullable<V>[], NoInfer<W>>>> {
  type Value = NonNullable<V>;
  const { name, n, by, codec = structured<Value[]>() } = options;
  if (!Number.isSafeInteger(n) || n < 1) {
    throw new TailraceError('INVALID_TOPOLOGY', `The n of '${name}' cannot be ${n}. Give a whole number from 1 up.`);
  }
  const add = (top: Value[], value: Value, key: K): Value[] => {
    const score = by(value, key);
    if (typeof score !== 'bigint' && (typeof score !== 'number' || Number.isNaN(score))) {
      throw new TypeError(`A score cannot be ${String(score)}. Return a number or a bigint from by.`);
    }
    const rank = top.findLastIndex((other) => by(other, key) >= score) + 1;
    // A new array each time, so that what was emitted stays as it is with no deep copy.
    if (rank >= n) return top.slice();
    return [...top.slice(0, rank), ...copyOf([value], codec), ...top.slice(rank, n - 1)];
  };
  return aggregation<K, V, Value[], W>(options, {
    codec,
    first: (value, key) => add([], value, key),
    add,
    merge: (one, other, key) => other.reduce((top, value) => add(top, value, key), one),
  });
}
