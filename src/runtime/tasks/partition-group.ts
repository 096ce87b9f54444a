import type { RecordCursor } from '../../kafka/records/cursor.ts';
import type { Tuning } from '../environment.ts';
import type { RecordLane } from './inputs/record-input.ts';

/** Reads partitions in step by timestamp, so that a backlog does not pile one topic up in state while another lags. */
export class LaneQueue {
  /** Whether a lane has records on their way, so that none of the others may go on. */
  blocked = false;
  readonly #rank: Tuning['rank'];
  /** The lanes with a head record, the next one last. */
  #ready: RecordLane[] = [];

  constructor(rank: Tuning['rank']) {
    this.#rank = rank;
  }

  reset(lanes: readonly RecordLane[]): void {
    this.blocked = false;
    this.#ready = lanes.filter((lane) => this.#look(lane)).sort((a, b) => b.rank - a.rank);
  }

  /** How far from the sources the next record is, or -1 if there is none that may go now. */
  get nextDepth(): number {
    return this.blocked || this.#ready.length === 0 ? -1 : this.#ready[this.#ready.length - 1].input.depth;
  }

  /** Processes the next record. Returns false if there is none that may go now. */
  step(): boolean {
    const ready = this.#ready;
    if (this.blocked || ready.length === 0) return false;
    let at = ready.length - 1;
    const lane = ready[at];
    lane.consume(lane.head() as RecordCursor);
    if (this.#look(lane)) {
      for (; at > 0 && ready[at - 1].rank < lane.rank; at--) ready[at] = ready[at - 1];
      ready[at] = lane;
    } else {
      ready.pop();
    }
    return true;
  }

  #look(lane: RecordLane): boolean {
    const head = lane.head();
    if (head) lane.rank = this.#rank ? this.#rank(lane, head.timestamp) : lane.eager ? -1 : head.timestamp;
    else if (lane.awaited) this.blocked = true;
    return head !== undefined;
  }
}
