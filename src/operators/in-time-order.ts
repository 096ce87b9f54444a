import type { MonoTypeOperatorFunction } from 'rxjs';
import { type Codec, type Duration, type Keyed, process, typeOf } from '../index.ts';
import { keepingWindows } from './internals.ts';

export interface InTimeOrderOptions<V> {
  readonly name: string;
  /** How far out of order a partition may be. Values wait for that long, in event time. The default is 0. */
  readonly grace?: Duration;
  /** For values while they wait. By default, one for any plain data. */
  readonly codec?: Codec<NoInfer<NonNullable<V>>>;
}

/**
 * Passes values on in the order of their timestamps, from whichever partitions they come. Put it before an operator whose
 * result depends on the order.
 *
 * @example
 * ordersByUser.pipe(inTimeOrder({ name: 'sorted', grace: '5s' }), reduce({ name: 'latest', combine: (_, order) => order }));
 */
export function inTimeOrder<K, V>({
  name,
  grace,
  codec,
}: InTimeOrderOptions<V>): MonoTypeOperatorFunction<Keyed<K, V>> {
  const operator: MonoTypeOperatorFunction<Keyed<K, V>> = process({
    name,
    inOrder: { grace, codecs: [codec] },
    emits: typeOf<V>(),
    onValue: (value: V, { emit }) => emit(value),
  });
  return (stream) => keepingWindows(operator(stream));
}
