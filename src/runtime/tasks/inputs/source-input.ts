import { type SourceNode, titleOf } from '../../../dsl/graph.ts';
import { NO_HEADERS, setActiveTurn, type Turn } from '../../../dsl/turn.ts';
import type { CommittedOffset } from '../../../kafka/port.ts';
import type { RecordCursor } from '../../../kafka/records/cursor.ts';
import { withEventTimes } from '../../commit/offsets.ts';
import type { Input } from '../../plan/layout.ts';
import type { Quiet } from '../watermarks/arrivals.ts';
import type { Feed } from '../watermarks/watermark.ts';
import type { InputHost, StartingPoint } from './input-partition.ts';
import { type Probe, Probes } from './probes.ts';
import { RecordInput } from './record-input.ts';

/** A partition of a topic that the topology names. */
export class SourceInput extends RecordInput implements Quiet {
  readonly #nodes: readonly SourceNode[];
  readonly #readers: readonly SourceNode[];
  readonly #peeks: boolean;
  /** For each reader, the highest event time so far, the head record's included. */
  readonly #highest: number[];
  readonly #probes = new Probes();
  /** The event clocks whose highest timestamps go with its offset, and what those were at the last commit. */
  readonly #published: { readonly name: string; readonly clock: { readonly highest: number }; sealed: number }[] = [];
  /** Whether the head record has been looked at. */
  #looked = false;
  /** The head record was in Kafka by this time of day. */
  #seenAt = 0;
  #timestamp = 0;

  constructor(host: InputHost, input: Input, start: StartingPoint, nodes: readonly SourceNode[]) {
    super(host, input, start);
    this.#nodes = nodes;
    this.#readers = nodes.filter((node) => node.read);
    this.#peeks = nodes.some((node) => node.peek);
    this.#highest = this.#readers.map(() => Number.NEGATIVE_INFINITY);
    this.#probes.add(start);
  }

  get quietAsOf(): number {
    return this.#looked ? Number.POSITIVE_INFINITY : this.#probes.passed(this.position).readThrough;
  }

  /** The watermark of what one of the topic's sources emits. */
  feedOf(node: SourceNode): Feed {
    const reader = this.#readers.indexOf(node);
    return (into) => {
      if (this.#looked || this.awaited) into.addBusy(this.#highest[reader]);
      else into.addIdle(this.#highest[reader], this.quietAsOf);
    };
  }

  publishEventTime(name: string, clock: { readonly highest: number }): void {
    this.#published.push({ name, clock, sealed: clock.highest });
  }

  override get moved(): boolean {
    return super.moved || this.#published.some(({ clock, sealed }) => clock.highest !== sealed);
  }

  override get offset(): CommittedOffset {
    const started = this.#published.filter(({ clock }) => Number.isFinite(clock.highest));
    if (started.length === 0) return super.offset;
    return withEventTimes(super.offset, Object.fromEntries(started.map(({ name, clock }) => [name, clock.highest])));
  }

  override seal(): void {
    super.seal();
    for (const published of this.#published) published.sealed = published.clock.highest;
  }

  override head(): RecordCursor | undefined {
    const record = super.head();
    if (!record || this.#looked) return record;
    this.#looked = true;
    // A record without a timestamp has -1, and is taken to be as old as the one before it.
    if (record.timestamp >= 0) this.#timestamp = record.timestamp;
    this.headTime = record.timestamp;
    if (this.#peeks || this.input.needsWatermarks) this.#look(record);
    return record;
  }

  override admit(): boolean {
    return !this.input.needsWatermarks || this.host.arrivals.admits(this.#seenAt);
  }

  consume(record: RecordCursor): void {
    const turn = this.#begin(record);
    for (const node of this.#readers) {
      turn.timestamp = this.#timestamp;
      try {
        node.read?.(record, turn);
      } catch (error) {
        turn.fail(error, titleOf(node));
      }
    }
    this.finish(turn);
    this.#looked = false;
  }

  override probed(probe: Probe): void {
    super.probed(probe);
    this.#probes.add(probe);
  }

  reached(): number {
    return this.#probes.passed(this.position).progress;
  }

  /** Tells the `progressOf` streams. */
  announceProgress(): void {
    const value = { topic: this.topic, partition: this.partition, partitions: this.partitions, time: this.progress };
    const origin = { place: undefined, offset: -1, timestamp: this.#timestamp, headers: NO_HEADERS };
    for (const { report } of this.#nodes) if (report) this.turns.run(origin, { value }, () => report(value));
  }

  /** Finds the head record's event time. One that has none goes first, and moves no watermark. */
  #look(record: RecordCursor): void {
    // Codecs and extractors may ask for the current record.
    const turn = this.#peeks ? this.#begin(record) : undefined;
    let least = Number.POSITIVE_INFINITY;
    for (let i = 0; i < this.#readers.length; i++) {
      const { peek } = this.#readers[i];
      const time = peek
        ? peek(record, turn as Turn)
        : this.turns.implausibility(this.#timestamp)
          ? undefined
          : this.#timestamp;
      least = Math.min(least, time ?? -1);
      if (time !== undefined && time > this.#highest[i]) this.#highest[i] = time;
    }
    setActiveTurn(undefined);
    if (this.#readers.length > 0) this.headTime = least;
    this.#seenAt = this.#probes.passed(record.offset).nextTime ?? this.host.arrivals.now();
  }

  #begin(record: RecordCursor): Turn {
    return this.turns.begin(
      { place: this, offset: record.offset, timestamp: this.#timestamp, headers: NO_HEADERS },
      record,
    );
  }
}
