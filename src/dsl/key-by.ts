import type { Observable, OperatorFunction } from 'rxjs';
import { toBinary } from '../codecs/binary.ts';
import type { Codec } from '../codecs/codec.ts';
import { structured } from '../codecs/structured.ts';
import type { ShuffleNode } from './graph.ts';
import { Keyed } from './keyed.ts';
import { checkedPartitions } from './names.ts';
import { declare, inlet, Outlet } from './wiring.ts';

export interface KeyByOptions<K, V> {
  /** By default, the codec of the streams that this one meets, or else one for any plain data. */
  readonly key?: Codec<K>;
  /** By default, one for any plain data: JSON, bigints, dates, maps, sets and bytes. */
  readonly value?: Codec<V>;
  /** By default, as many as the streams that this one meets have, or else as the widest topic before it. */
  readonly partitions?: number;
  /**
   * Lets the sources be read a little ahead of the task that gets the values, which is faster in a backlog. Only for
   * values that no later record changes, and where their order among other shuffles' and outputs' does not matter.
   */
  readonly readAhead?: boolean;
}

function shuffle<T, K>(
  name: string,
  routing: ShuffleNode['routing'],
  options: KeyByOptions<K, T>,
  toElement: (value: T, keyCodec: Codec<unknown>) => Keyed<K, T>,
): OperatorFunction<T, Keyed<K, T>> {
  return (stream: Observable<T>) => {
    const outlet = new Outlet<Keyed<K, T>>();
    const node: ShuffleNode = declare(
      {
        kind: 'shuffle',
        name,
        upstream: new Set(),
        routing,
        readAhead: options.readAhead ?? false,
        partitions: checkedPartitions(options.partitions, name),
        keyCodec: options.key,
        valueCodec: options.value ?? structured(),
        deliver: (element: Keyed<K, T>) => outlet.emit(element),
      },
      inlet(stream, (value, turn) => turn.host.shuffle(node, toElement(value, node.keyCodec as Codec<unknown>))),
    );
    return outlet.ownedBy(node);
  };
}

/**
 * Brings all values with one key to one task, in the order in which each partition had them. The way there is a
 * repartition topic named after `name`, or memory when the task is in this process. There the value is not copied, so
 * do not change it once it is sent.
 *
 * @example
 * source(orders).pipe(keyBy('orders-by-user', (order) => order.userId));
 */
export function keyBy<V, K>(
  name: string,
  select: (value: V) => K,
  options: KeyByOptions<NoInfer<K>, NoInfer<V>> = {},
): OperatorFunction<V, Keyed<K, V>> {
  return shuffle(name, 'key', options, (value, keyCodec) => {
    const key = select(value);
    if (key === undefined) throw new TypeError('The key is undefined. Filter such values out, or key them by null.');
    return new Keyed(key, value, toBinary(keyCodec.encode(key)));
  });
}

declare const everyTask: unique symbol;

/**
 * A value on its way to every task of an operator.
 *
 * @example
 * const everywhere: Observable<Broadcast<number>> = rates.pipe(broadcast('rates'));
 */
export type Broadcast<V> = Keyed<typeof everyTask, V>;

/**
 * Sends each value to every task of the operator that takes this stream as its `broadcast`.
 *
 * @example
 * process({ broadcast: rates.pipe(broadcast('rates')), shared: { rate: valueState<number>() }, onBroadcast, ... });
 */
export function broadcast<V>(
  name: string,
  options: Pick<KeyByOptions<never, NoInfer<V>>, 'value'> = {},
): OperatorFunction<V, Broadcast<V>> {
  return shuffle<V, typeof everyTask>(name, 'broadcast', options, (value) => new Keyed(null as never, value, ''));
}
