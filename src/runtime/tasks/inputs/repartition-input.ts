import { decodeBinary } from '../../../codecs/binary.ts';
import type { Codec } from '../../../codecs/codec.ts';
import { type ShuffleNode, titleOf } from '../../../dsl/graph.ts';
import { Keyed } from '../../../dsl/keyed.ts';
import { partitionName, partitionsOf } from '../../../kafka/partition-name.ts';
import type { RecordCursor } from '../../../kafka/records/cursor.ts';
import type { Input } from '../../plan/layout.ts';
import { readShuffleRecord, type ShuffleElement } from '../repartition-format.ts';
import type { Channel, Handover, LocalReader } from '../repartition-writer.ts';
import { Reports } from '../watermarks/reports.ts';
import type { ShuffleWatermark } from '../watermarks/shuffle-watermark.ts';
import type { Feed } from '../watermarks/watermark.ts';
import type { InputHost, StartingPoint } from './input-partition.ts';
import { RecordInput } from './record-input.ts';

const NOBODY: ReadonlySet<string> = new Set();

/** The reading side of a shuffle's partition. */
export class RepartitionInput extends RecordInput implements LocalReader {
  readonly channel: Channel;
  readonly #node: ShuffleNode;
  /** The progress of each input partition that writes here, on whichever instance it runs. */
  readonly #reports: Map<string, number>;
  /** This instance's own reports, until the input has read all that they cover. */
  readonly #heldReports = new Map<string, number>();
  /** The least of the reports, unless one has moved since it was worked out. */
  #least: number | undefined;
  readonly #watermarks: Reports;
  /** That of this instance's own tasks, where the shuffle needs any. */
  readonly #local: ShuffleWatermark | undefined;
  /** The head record, once it is known to be an element. */
  #element: ShuffleElement | undefined;

  constructor(
    host: InputHost,
    input: Input,
    start: StartingPoint,
    node: ShuffleNode,
    channel: Channel,
    local: ShuffleWatermark | undefined,
  ) {
    super(host, input, start);
    this.channel = channel;
    this.#node = node;
    this.#local = local;
    const writers = input.writers.flatMap(({ topic }) => partitionsOf(topic, host.plan.topic(topic).partitions));
    this.#watermarks = new Reports(writers);
    this.#reports = new Map(writers.map((writer) => [partitionName(writer), Number.NEGATIVE_INFINITY]));
  }

  /** Whether it takes handovers, and has yet to read something that this instance sent through the topic. */
  get behind(): boolean {
    return this.channel.reader === this && this.channel.isBehind(this);
  }

  /** The watermark of all that it will get. This instance's own tasks are asked, unless what they sent is still on its way. */
  readonly feed: Feed = (into) => {
    const local = this.channel.reader === this && !this.channel.isBehind(this) ? this.#local : undefined;
    into.add(this.#watermarks.combined(local?.writers ?? NOBODY));
    local?.feed(into);
  };

  /** Where the slowest writer on another instance stands, among those that have more to send. */
  get slowestElsewhere(): number {
    return this.#watermarks.combined(this.#local?.writers ?? NOBODY).busy;
  }

  override get waitingFor(): string | undefined {
    const blocked = this.cursor.atEnd && !this.cursor.hasHead && this.position < this.channel.barrier;
    return blocked
      ? `a transaction to end that is open at offset ${this.position} of ${partitionName(this)}`
      : super.waitingFor;
  }

  /** Takes reports at once. They bear the time of day, so in line by timestamp they would wait out every backlog. */
  override head(): RecordCursor | undefined {
    for (;;) {
      const cursor = super.head();
      if (!cursor || this.#element) return cursor;
      const record = readShuffleRecord(cursor, this.topic);
      if (record.kind === 'element') {
        this.#element = record;
        this.headTime = record.timestamp;
        return cursor;
      }
      if (record.kind === 'progress') this.noteProgress(record.from, record.time);
      else if (this.#watermarks.note(record.report)) this.host.arrivals.noteNews();
      this.cursor.pop();
    }
  }

  consume(cursor: RecordCursor): void {
    const record = this.#element as ShuffleElement;
    this.#element = undefined;
    const node = this.#node;
    if (this.#local) this.host.arrivals.noteNews();
    const turn = this.turns.begin({
      place: this,
      offset: cursor.offset,
      timestamp: record.timestamp,
      headers: cursor.headers(),
    });
    let element: Keyed<unknown, unknown> | undefined;
    try {
      const key = node.routing === 'key' ? decodeBinary(node.keyCodec as Codec<unknown>, record.key) : null;
      element = new Keyed(key, record.value && node.valueCodec.decode(record.value), record.key);
      node.deliver(element);
    } catch (error) {
      turn.raw = cursor;
      turn.fail(error, titleOf(node));
    }
    this.finish(turn, element);
  }

  receive(handover: Handover): void {
    this.turns.begin(handover);
    this.#node.deliver(handover.element);
    this.turns.end(handover.element);
    this.uncounted++;
  }

  noteProgress(from: string, time: number): void {
    if (!(time > (this.#reports.get(from) ?? Number.POSITIVE_INFINITY))) return;
    this.#reports.set(from, time);
    this.#least = undefined;
  }

  /** Sent through the topic, reports that came faster than commits would keep the input behind, and its writers waiting. */
  noteOwnProgress(from: string, time: number): void {
    if (this.behind) this.#heldReports.set(from, time);
    else this.noteProgress(from, time);
  }

  reached(): number {
    if (!this.input.needsProgress) return this.progress;
    if (this.#heldReports.size > 0 && !this.behind) {
      for (const [from, time] of this.#heldReports) this.noteProgress(from, time);
      this.#heldReports.clear();
    }
    this.#least ??= Math.min(...this.#reports.values());
    return this.#least;
  }
}
