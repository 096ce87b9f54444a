import type { RecordCursor } from '../../kafka/records/cursor.ts';
import type { Tuning } from '../environment.ts';
import type { RecordInput } from './inputs/record-input.ts';

/** Reads partitions in step by timestamp, so that a backlog does not pile one topic up in state while another lags. */
export class PartitionGroup {
  /** Whether an input has records on their way, so that none of the others may go on. */
  blocked = false;
  readonly #rank: Tuning['rank'];
  /** The inputs with a head record, the next one last. */
  #ready: RecordInput[] = [];

  constructor(rank: Tuning['rank']) {
    this.#rank = rank;
  }

  reset(inputs: readonly RecordInput[]): void {
    this.blocked = false;
    this.#ready = inputs.filter((input) => this.#look(input)).sort((a, b) => b.rank - a.rank);
  }

  /** How far from the sources the next record is, or -1 if there is none that may go now. */
  get nextDepth(): number {
    return this.blocked || this.#ready.length === 0 ? -1 : this.#ready[this.#ready.length - 1].depth;
  }

  /** Processes the next record. Returns false if there is none that may go now. */
  step(): boolean {
    const ready = this.#ready;
    if (this.blocked || ready.length === 0) return false;
    let at = ready.length - 1;
    const input = ready[at];
    this.blocked = !input.admit();
    if (this.blocked) return false;
    input.consume(input.head() as RecordCursor);
    if (this.#look(input)) {
      for (; at > 0 && ready[at - 1].rank < input.rank; at--) ready[at] = ready[at - 1];
      ready[at] = input;
    } else {
      ready.pop();
    }
    return true;
  }

  #look(input: RecordInput): boolean {
    const head = input.head();
    if (head) input.rank = this.#rank ? this.#rank(input, input.headTime) : input.eager ? -1 : input.headTime;
    else if (input.awaited) this.blocked = true;
    return head !== undefined;
  }
}
