import type { Clock } from '../../clock.ts';
import { encodeValue, text } from '../../codecs/basic.ts';
import { type Binary, decodeBinary } from '../../codecs/binary.ts';
import type { Codec } from '../../codecs/codec.ts';
import { roundTrip } from '../../codecs/copy.ts';
import { structuredKey } from '../../codecs/structured.ts';
import type { ShuffleNode, SinkConnectorNode } from '../../dsl/graph.ts';
import { Keyed } from '../../dsl/keyed.ts';
import type { Turn } from '../../dsl/turn.ts';
import { partitionName } from '../../kafka/partition-name.ts';
import { partitionOfBinary } from '../../kafka/partitioner.ts';
import type { TopicWriter, WrittenTo } from '../commit/outbox.ts';
import { elementKey, progressRecord, stampedElementKey, watermarkRecord } from './repartition-format.ts';

/** What a turn passes on besides its elements. */
export type Origin = Pick<Turn, 'place' | 'offset' | 'timestamp' | 'headers'>;

/** A task of this instance, as the reader of one partition of a repartition topic. */
export interface LocalReader {
  readonly partition: number;
  readonly position: number;
  /** How far it is from the sources. */
  readonly depth: number;
  receive(handover: Handover): void;
  noteOwnProgress(from: string, time: number): void;
}

/** An element on its way to a task of this instance, with the origin of the turn that sent it. */
export interface Handover extends Origin {
  readonly writer: RepartitionWriter;
  readonly reader: LocalReader;
  readonly element: Keyed<unknown, unknown>;
}

/** One partition of a repartition topic, and what this instance's tasks have sent through it. */
export class Channel {
  /** Set while its task runs here and takes handovers. */
  reader: LocalReader | undefined;
  /** All that those tasks have committed to it, under this owner or an earlier one, lies below this offset. */
  barrier = 0;
  writtenOpen = false;
  writtenInFlight = false;

  /** Whether an element handed over now would overtake one that went through the topic. */
  isBehind({ position }: LocalReader): boolean {
    return this.writtenOpen || this.writtenInFlight || position < this.barrier;
  }

  raiseBarrier(offset: number): void {
    this.barrier = Math.max(this.barrier, offset);
  }
}

/**
 * The writing side of a shuffle. All tasks of an instance share each Kafka transaction, so an element for one of them can
 * skip the topic, provided that it overtakes nothing: that task must have read all that came there from this side.
 */
export class RepartitionWriter {
  /** By partition. */
  readonly channels: readonly Channel[];
  readonly readAhead: boolean;
  /** How many elements it has sent, and their highest timestamp. */
  sent = 0;
  highest: number = Number.NEGATIVE_INFINITY;
  /** No handover that has yet to be taken is older than this. */
  oldestHandover: number = Number.POSITIVE_INFINITY;
  #handovers = 0;
  readonly #clock: Clock;
  readonly #viaTopic: ShuffleNode['viaTopic'];
  readonly #node: ShuffleNode | SinkConnectorNode;
  readonly #writer: TopicWriter;
  readonly #handOver: (handover: Handover) => void;

  constructor(
    node: ShuffleNode | SinkConnectorNode,
    writer: TopicWriter,
    clock: Clock,
    handOver: (handover: Handover) => void,
  ) {
    this.#clock = clock;
    this.channels = Array.from({ length: writer.partitions }, () => new Channel());
    this.readAhead = node.kind === 'shuffle' && node.readAhead;
    this.#viaTopic = node.kind === 'shuffle' ? node.viaTopic : undefined;
    this.#node = node;
    this.#writer = writer;
    this.#handOver = handOver;
  }

  send(element: Keyed<unknown, unknown>, origin: Origin): void {
    const { partitions } = this.#writer;
    this.sent++;
    if (origin.timestamp > this.highest) this.highest = origin.timestamp;
    if (partitions === 1 || (this.#node.kind === 'shuffle' && this.#node.routing === 'broadcast')) {
      for (let partition = 0; partition < partitions; partition++) this.#sendTo(partition, element, origin);
    } else {
      this.#sendTo(partitionOfBinary(Keyed.encodedKeyOf(element), partitions), element, origin);
    }
  }

  /** To be called only when no handover is waiting, which the report would overtake. */
  reportProgress(from: string, time: number): void {
    for (const [partition, { reader }] of this.channels.entries()) {
      if (reader) reader.noteOwnProgress(from, time);
      else this.#writer.append(partition, ...progressRecord(from, time), time);
    }
  }

  reportWatermark(report: string, now: number): void {
    for (const [partition, channel] of this.channels.entries()) {
      if (!channel.reader || channel.isBehind(channel.reader))
        this.#writer.append(partition, ...watermarkRecord(report), now);
    }
  }

  /** Says that a handover is about to be received, or has gone through the topic after all. */
  noteTaken(): void {
    if (--this.#handovers === 0) this.oldestHandover = Number.POSITIVE_INFINITY;
  }

  /** The element as the task behind the topic would get it. Throws if it cannot make that trip. */
  copy(element: Keyed<unknown, unknown>): Keyed<unknown, unknown> {
    const node = this.#node;
    const encodedKey = Keyed.encodedKeyOf(element);
    const keyCodec = node.kind === 'shuffle' && node.routing === 'key' ? node.keyCodec : undefined;
    const key =
      !keyCodec || survives(element.key, encodedKey, keyCodec) ? element.key : decodeBinary(keyCodec, encodedKey);
    return new Keyed(key, roundTrip(node.valueCodec, element.value), encodedKey);
  }

  write(partition: number, element: Keyed<unknown, unknown>, { timestamp, headers }: Origin): void {
    const value = encodeValue(this.#node.valueCodec, element.value);
    this.channels[partition].writtenOpen = true;
    const key = Keyed.encodedKeyOf(element);
    if (this.#writer.limits.allows(timestamp))
      this.#writer.append(partition, elementKey(key), value, timestamp, headers);
    else this.#writer.append(partition, stampedElementKey(key, timestamp), value, this.#clock.now(), headers);
  }

  seal(): void {
    for (const channel of this.channels) [channel.writtenInFlight, channel.writtenOpen] = [channel.writtenOpen, false];
  }

  confirm(written: WrittenTo): void {
    const { topic } = this.#writer;
    for (const [partition, channel] of this.channels.entries()) {
      if (channel.writtenInFlight) channel.raiseBarrier(written.get(partitionName({ topic, partition })) as number);
      channel.writtenInFlight = false;
    }
  }

  #sendTo(partition: number, element: Keyed<unknown, unknown>, origin: Origin): void {
    const channel = this.channels[partition];
    const { reader } = channel;
    if (!reader || channel.isBehind(reader) || this.#viaTopic?.(element.value))
      return this.write(partition, element, origin);
    const { place, offset, timestamp, headers } = origin;
    const copy = this.copy(element);
    this.#handovers++;
    if (timestamp < this.oldestHandover) this.oldestHandover = timestamp;
    this.#handOver({ writer: this, reader, element: copy, place, offset, timestamp, headers });
  }
}

/** Whether a key is sure to come back from its bytes as it is, which the usual ones do. */
function survives(key: unknown, encoded: Binary, codec: Codec<unknown>): boolean {
  if (codec === text) return key === encoded;
  return codec === structuredKey() && (typeof key === 'string' || (typeof key === 'number' && key !== 0));
}
