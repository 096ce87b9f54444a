import { filter, type OperatorFunction } from 'rxjs';
import type { Codec, Keyed } from '../../index.ts';
import type { Distinct } from './distinct.ts';

/** How values become an aggregate. Its functions may change the aggregate in place. */
export interface Fold<K, V, A> {
  readonly codec: Codec<A>;
  first(value: V, key: K): A;
  add(aggregate: A, value: V, key: K): A;
  merge?(one: A, other: A, key: K): A;
  /** Has only the first value with each id be added. */
  readonly distinct?: Distinct<K, V>;
}

export function copyOf<A>(value: A, codec: Codec<A>): A {
  if (typeof value !== 'object' || value === null) return value;
  const payload = codec.encode(value);
  return typeof payload === 'string' && codec.decodeText
    ? codec.decodeText(payload)
    : codec.decode(Buffer.from(payload));
}

/** What is emitted may be kept downstream, so an aggregate that might be changed in place goes out as a copy. */
export function forEmitting<A>(aggregate: A, previous: A | undefined, codec: Codec<A>): A {
  return previous === undefined || aggregate === previous ? copyOf(aggregate, codec) : aggregate;
}

export function withoutNulls<K, V>(): OperatorFunction<Keyed<K, V>, Keyed<K, NonNullable<V>>> {
  return filter((element): element is Keyed<K, NonNullable<V>> => element.value !== null);
}

export function returned<A>(aggregate: A): A {
  if (aggregate === undefined) throw new TypeError('The aggregate is undefined. Return it from each function.');
  return aggregate;
}
