import { type SourceNode, titleOf } from '../../../dsl/graph.ts';
import { NO_HEADERS } from '../../../dsl/turn.ts';
import type { RecordCursor } from '../../../kafka/records/cursor.ts';
import type { Input } from '../../plan/layout.ts';
import type { InputHost, StartingPoint } from './input-partition.ts';
import { RecordInput } from './record-input.ts';

/** In a long backlog, later probes replace the last one. */
const MAX_PROBES = 64;

/** A partition of a topic that the topology names. */
export class SourceInput extends RecordInput {
  readonly #nodes: readonly SourceNode[];
  readonly #readers: readonly SourceNode[];
  /** The ends that the input has yet to reach, oldest first. */
  readonly #probes: { time: number; end: number }[] = [];
  #reached: number = Number.NEGATIVE_INFINITY;
  #timestamp = 0;

  constructor(host: InputHost, input: Input, start: StartingPoint, nodes: readonly SourceNode[]) {
    super(host, input, start);
    this.#nodes = nodes;
    this.#readers = nodes.filter((node) => node.read);
  }

  consume(record: RecordCursor): void {
    // A record without a timestamp has -1, and is taken to be as old as the one before it.
    if (record.timestamp >= 0) this.#timestamp = record.timestamp;
    const turn = this.turns.begin(
      { place: this, offset: record.offset, timestamp: this.#timestamp, headers: NO_HEADERS },
      record,
    );
    for (const node of this.#readers) {
      turn.timestamp = this.#timestamp;
      try {
        node.read?.(record, turn);
      } catch (error) {
        turn.fail(error, titleOf(node));
      }
    }
    this.finish(turn);
  }

  override probed(time: number, end: number): void {
    super.probed(time, end);
    if (this.#probes.length === MAX_PROBES) this.#probes.pop();
    this.#probes.push({ time, end });
  }

  reached(): number {
    while (this.#probes.length > 0 && this.#probes[0].end <= this.position) {
      this.#reached = Math.max(this.#reached, this.#probes[0].time);
      this.#probes.shift();
    }
    return this.#reached;
  }

  /** Tells the `progressOf` streams. */
  announceProgress(): void {
    const value = { topic: this.topic, partition: this.partition, partitions: this.partitions, time: this.progress };
    const origin = { place: undefined, offset: -1, timestamp: this.#timestamp, headers: NO_HEADERS };
    for (const { report } of this.#nodes) if (report) this.turns.run(origin, { value }, () => report(value));
  }
}
