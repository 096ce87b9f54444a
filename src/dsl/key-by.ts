import type { Observable, OperatorFunction } from 'rxjs';
import { textual } from '../codecs/basic.ts';
import { type Binary, toBinary } from '../codecs/binary.ts';
import type { Codec } from '../codecs/codec.ts';
import { encodeAndDecode } from '../codecs/copy.ts';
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
   * Lets the sources be read a little ahead of the task that gets the values, which is faster in a backlog. Only where
   * their order among other shuffles' and outputs' does not matter.
   */
  readonly readAhead?: boolean;
  /**
   * Picks values that go through the topic even to a task in this process. Such a value then comes after all that other
   * instances have committed to the shuffle, which matters if it was caused by one of those.
   */
  viaTopic?(value: NoInfer<V>): boolean;
}

const PLAIN = structured<unknown>() as Required<Codec<unknown>>;
/** Starts an element of a keyed stream that is keyed again as it is. Nothing that `structured` writes starts with it. */
const KEYED = '@';

const PLAIN_OR_KEYED: Codec<unknown> = {
  ...textual<unknown>(
    (value) =>
      value instanceof Keyed
        ? KEYED + PLAIN.encode([value.key, PLAIN_OR_KEYED.encode(value.value), Keyed.encodedKeyOf(value)])
        : (PLAIN.encode(value) as string),
    (text) => {
      if (!text.startsWith(KEYED)) return PLAIN.decodeText(text);
      const [key, value, encodedKey] = PLAIN.decodeText(text.slice(KEYED.length)) as [unknown, string, Binary];
      return new Keyed(key, PLAIN_OR_KEYED.decodeText?.(value), encodedKey);
    },
  ),
  copy: (value) => (value instanceof Keyed ? encodeAndDecode(PLAIN_OR_KEYED, value) : PLAIN.copy(value)),
};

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
        viaTopic: options.viaTopic,
        partitions: checkedPartitions(options.partitions, name),
        keyCodec: options.key,
        valueCodec: options.value ?? PLAIN_OR_KEYED,
        deliver: (element: Keyed<K, T>) => outlet.emit(element),
      },
      inlet(stream, (value, turn) => turn.host.shuffle(node, toElement(value, node.keyCodec as Codec<unknown>))),
    );
    return outlet.ownedBy(node);
  };
}

/**
 * Brings all values with one key to one task, in the order in which each partition had them. The way there is a
 * repartition topic named after `name`, or memory when the task is in this process. Either way the task gets a copy, as the
 * codecs make it.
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
