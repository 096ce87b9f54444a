import { NotReady } from '../../../codecs/codec.ts';
import { setActiveTurn, type Turn } from '../../../dsl/turn.ts';
import { PartitionCursor } from '../../../kafka/partition-cursor.ts';
import type { PartitionOffset } from '../../../kafka/port.ts';
import type { RecordCursor } from '../../../kafka/records/cursor.ts';
import type { Input } from '../../plan/layout.ts';
import { awaitReady } from '../../waiting.ts';
import type { Subject } from '../failure.ts';
import type { Task } from '../turn-runner.ts';
import { Lane } from './input-partition.ts';

/** A lane whose records the scheduler takes one at a time, in step with the other lanes'. */
export abstract class RecordLane extends Lane {
  readonly cursor: PartitionCursor;
  /** The head record's place in the order. */
  rank = 0;
  /** Whether its records go ahead of the other lanes', whatever their timestamps. */
  readonly eager: boolean;
  #paused = false;

  constructor(task: Task, input: Input, start: PartitionOffset) {
    super(task, input, start);
    this.eager = input.nodes.some((node) => node.kind === 'source' && node.eager);
    this.cursor = new PartitionCursor(task.shop.reader, start);
  }

  get position(): number {
    return this.cursor.position;
  }

  /** Whether a record is on its way, which the other lanes must not run ahead of. */
  get awaited(): boolean {
    return this.#paused || !this.cursor.atEnd;
  }

  head(): RecordCursor | undefined {
    return this.#paused ? undefined : this.cursor.head();
  }

  /** Processes the head record. */
  abstract consume(record: RecordCursor): void;

  /** Ends the head record's turn. If a codec was not ready and nothing has happened yet, the record stays for later. */
  protected finish(turn: Turn, subject?: Subject): void {
    const pause = turn.failure?.error;
    if (pause instanceof NotReady && !turn.touched) {
      const { env, signal, wakeup, fail } = this.task.shop;
      setActiveTurn(undefined);
      this.#paused = true;
      awaitReady(pause, env.clock, env.logger, signal).then(() => {
        this.#paused = false;
        wakeup.notify();
      }, fail);
    } else {
      this.task.end(subject);
      this.cursor.pop();
      this.uncounted++;
    }
  }
}
