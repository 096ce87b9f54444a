import { encodeValue } from '../../codecs/basic.ts';
import type { ShuffleNode, SinkConnectorNode } from '../../dsl/graph.ts';
import { Keyed } from '../../dsl/keyed.ts';
import type { Turn } from '../../dsl/turn.ts';
import { partitionOfBinary } from '../../kafka/partitioner.ts';
import type { TopicWriter } from '../commit/outbox.ts';
import type { ShuffleLane } from './inputs/repartition-input.ts';
import { elementKey, progressRecord } from './repartition-format.ts';

/** What a turn passes on besides its elements. */
export type Origin = Pick<Turn, 'place' | 'offset' | 'timestamp' | 'headers'>;

/** An element on its way to a task of this instance, with the origin of the turn that sent it. */
export interface Handover extends Origin {
  readonly route: Route;
  readonly lane: ShuffleLane;
  readonly element: Keyed<unknown, unknown>;
}

/**
 * The writing side of a shuffle. All tasks of an instance share each Kafka transaction, so an element for one of them can
 * skip the topic, provided that it overtakes nothing: that task must have read all that came there from this side.
 */
export class Route {
  /** By partition, the lanes that may be handed elements. */
  readonly local: (ShuffleLane | undefined)[] = [];
  readonly readAhead: boolean;
  readonly #node: ShuffleNode | SinkConnectorNode;
  readonly #writer: TopicWriter;
  readonly #handOver: (handover: Handover) => void;

  constructor(node: ShuffleNode | SinkConnectorNode, writer: TopicWriter, handOver: (handover: Handover) => void) {
    this.readAhead = node.kind === 'shuffle' && node.readAhead;
    this.#node = node;
    this.#writer = writer;
    this.#handOver = handOver;
  }

  send(element: Keyed<unknown, unknown>, origin: Origin): void {
    const { partitions } = this.#writer;
    if (partitions === 1 || (this.#node.kind === 'shuffle' && this.#node.routing === 'broadcast')) {
      for (let partition = 0; partition < partitions; partition++) this.#sendTo(partition, element, origin);
    } else {
      this.#sendTo(partitionOfBinary(Keyed.encodedKeyOf(element), partitions), element, origin);
    }
  }

  /** To be called only when no handover is waiting, which the report would overtake. */
  reportProgress(from: string, time: number): void {
    for (let partition = 0; partition < this.#writer.partitions; partition++) {
      const lane = this.local[partition];
      if (lane) lane.noteOwnProgress(from, time);
      else this.#writer.append(partition, ...progressRecord(from, time), time);
    }
  }

  write(partition: number, element: Keyed<unknown, unknown>, { timestamp, headers }: Origin): void {
    const value = encodeValue(this.#node.valueCodec, element.value);
    this.local[partition]?.expectWrite();
    this.#writer.append(partition, elementKey(Keyed.encodedKeyOf(element)), value, timestamp, headers);
  }

  #sendTo(partition: number, element: Keyed<unknown, unknown>, origin: Origin): void {
    const lane = this.local[partition];
    if (!lane || lane.behind) return this.write(partition, element, origin);
    const { place, offset, timestamp, headers } = origin;
    this.#handOver({ route: this, lane, element, place, offset, timestamp, headers });
  }
}
