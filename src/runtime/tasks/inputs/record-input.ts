import { NotReady } from '../../../codecs/codec.ts';
import { setActiveTurn, type Turn } from '../../../dsl/turn.ts';
import { PartitionCursor } from '../../../kafka/partition-cursor.ts';
import { partitionName } from '../../../kafka/partition-name.ts';
import type { RecordCursor } from '../../../kafka/records/cursor.ts';
import type { Input } from '../../plan/layout.ts';
import { awaitReady } from '../../waiting.ts';
import type { Subject } from '../failure.ts';
import { type InputHost, InputPartition, type StartingPoint } from './input-partition.ts';

/** An input whose records the scheduler takes one at a time, in step with the other inputs'. */
export abstract class RecordInput extends InputPartition {
  readonly cursor: PartitionCursor;
  /** The head record's place in the order. */
  rank = 0;
  /** The head record's event time, or -1 if it has none. */
  headTime = -1;
  /** Whether it is to pause, for being far ahead of other instances. */
  ahead = false;
  /** Whether its records go ahead of the other inputs', whatever their timestamps. */
  readonly eager: boolean;
  #pause: NotReady | undefined;

  constructor(host: InputHost, input: Input, start: StartingPoint) {
    super(host, input, start);
    this.eager = input.nodes.some((node) => node.kind === 'source' && node.eager);
    this.end = start.end;
    this.cursor = new PartitionCursor(host.reader, start);
  }

  get position(): number {
    return this.cursor.position;
  }

  /** Whether a record is on its way, which the other inputs must not run ahead of. */
  get awaited(): boolean {
    return this.#pause !== undefined || !this.cursor.atEnd;
  }

  get waitingFor(): string | undefined {
    const place = `offset ${this.position} of ${partitionName(this)}`;
    if (this.#pause) return `a codec that is ${this.#pause.message}, at ${place}`;
    return this.cursor.atEnd || this.cursor.hasHead ? undefined : `Kafka to send ${place}`;
  }

  head(): RecordCursor | undefined {
    return this.#pause ? undefined : this.cursor.head();
  }

  /** Whether the head record, whose turn it is, may be read now. */
  admit(): boolean {
    return true;
  }

  /** Processes the head record. */
  abstract consume(record: RecordCursor): void;

  /** Ends the head record's turn. If a codec was not ready and nothing has happened yet, the record stays for later. */
  protected finish(turn: Turn, subject?: Subject): void {
    const pause = turn.failure?.error;
    if (pause instanceof NotReady && !turn.touched) {
      const { env, signal, notify, fail } = this.host;
      setActiveTurn(undefined);
      this.#pause = pause;
      awaitReady(pause, env.clock, env.logger, signal).then(
        () => {
          this.#pause = undefined;
          notify();
        },
        (error) => signal.aborted || fail(error),
      );
    } else {
      this.turns.end(subject);
      this.cursor.pop();
      this.uncounted++;
    }
  }
}
