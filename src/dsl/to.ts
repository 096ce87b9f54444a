import type { Observable } from 'rxjs';
import { encodeValue } from '../codecs/basic.ts';
import type { OutputNode } from './graph.ts';
import { Keyed } from './keyed.ts';
import type { Topic } from './topic.ts';
import { declare, inlet, Outlet } from './wiring.ts';

export interface ToOptions<K, V> {
  /** Gives each value its key. By default a keyed element keeps its own, and any other has none. */
  key?(value: V): K | null;
}

/**
 * Writes to a topic, which is created if it is missing. Keys are partitioned as Java's producer does it. Records
 * without a key keep their order, by going to one partition for each task.
 *
 * @example
 * totals.pipe(to(topic('totals', { key: text, value: integer })));
 */
export function to<K, V>(
  topic: Topic<K, V>,
  options: ToOptions<NoInfer<K>, NoInfer<V>> = {},
): (stream: Observable<NoInfer<V | Keyed<K, V>>>) => Observable<never> {
  return (stream) => {
    const node: OutputNode = declare(
      { kind: 'output', name: topic.name, upstream: new Set(), topic },
      inlet(stream, (element, turn) => {
        const keyed = element instanceof Keyed;
        const value = (keyed ? element.value : element) as V;
        const key = options.key ? options.key(value) : keyed ? (element.key as K) : null;
        turn.host.write(node, key === null ? null : topic.key.encode(key), encodeValue(topic.value, value));
      }),
    );
    return new Outlet<never>().ownedBy(node);
  };
}
