import type { OperatorFunction } from 'rxjs';
import type { Keyed } from '../../index.ts';
import { mapValues } from '../map-values.ts';

/**
 * Maps a table's rows, and passes its tombstones on.
 *
 * @example
 * table(users).pipe(mapRows((user) => user.email));
 */
export function mapRows<K, V, R>(
  project: (row: NonNullable<V>, key: K) => R,
): OperatorFunction<Keyed<K, V>, Keyed<K, R | null>> {
  return mapValues((row, key) => (row === null ? null : project(row as NonNullable<V>, key)));
}
