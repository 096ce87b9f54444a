import type { OperatorFunction } from 'rxjs';
import type { Keyed } from '../../index.ts';
import { mapRows } from './map-rows.ts';

/**
 * Filters a table. A row that fails the test becomes a tombstone, since an earlier version of it may have passed.
 *
 * @example
 * table(users).pipe(filterRows((user) => user.active));
 */
export function filterRows<K, V>(
  test: (row: NonNullable<V>, key: K) => boolean,
): OperatorFunction<Keyed<K, V>, Keyed<K, V | null>> {
  return mapRows((row, key) => (test(row, key) ? row : null));
}
