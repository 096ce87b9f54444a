import type { Observable, OperatorFunction } from 'rxjs';
import { toBinary } from '../codecs/binary.ts';
import type { Codec } from '../codecs/codec.ts';
import { structured } from '../codecs/structured.ts';
import type { SinkConnectorNode } from './graph.ts';
import { Keyed } from './keyed.ts';
import { checkedPartitions } from './names.ts';
import type { Rejection, Sink } from './sink.ts';
import { declare, inlet, Outlet } from './wiring.ts';

export interface ToSinkOptions<V> {
  /** For the topic that the sink sits behind. By default, one for any plain data. */
  readonly value?: Codec<V>;
  /** Runs a writer for each of `partitions`. Order is kept among the values with one key. By default there is one. */
  readonly spread?: { readonly partitions: number; key(value: V): string };
}

/**
 * Writes to an external system, from a topic in between, so that it sees only what was committed. The stream that comes
 * out holds the records that the sink rejected.
 *
 * @example
 * documents.pipe(toSink(searchIndex), to(topic('documents.audit', { value: json() })));
 */
export function toSink<V>(
  sink: Sink<V>,
  options: ToSinkOptions<NoInfer<V>> = {},
): OperatorFunction<NoInfer<V>, Rejection<V>> {
  const { value: valueCodec = structured(), spread } = options;
  return (stream: Observable<V>) => {
    const outlet = new Outlet<Rejection<V>>();
    const node: SinkConnectorNode = declare(
      {
        kind: 'sink-connector',
        name: sink.name,
        upstream: new Set(),
        partitions: checkedPartitions(spread?.partitions, sink.name) ?? 1,
        valueCodec,
        sink,
        deliver: (rejection: Rejection<V>) => outlet.emit(rejection),
      },
      inlet(stream, (value, turn) =>
        turn.host.shuffle(node, new Keyed(null, value, toBinary(spread?.key(value) ?? ''))),
      ),
    );
    return outlet.ownedBy(node);
  };
}
