import { map, type OperatorFunction } from 'rxjs';
import type { Keyed } from '../index.ts';

/**
 * Maps values and keeps their keys, so that what follows needs no new `keyBy`.
 *
 * @example
 * ordersByUser.pipe(mapValues((order) => order.price));
 */
export function mapValues<K, V, R>(project: (value: V, key: K) => R): OperatorFunction<Keyed<K, V>, Keyed<K, R>> {
  return map((element) => element.withValue(project(element.value, element.key)));
}
