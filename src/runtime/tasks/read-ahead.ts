import { Queue } from './queue.ts';
import type { Handover } from './repartition-writer.ts';

const MAX_HANDOVERS = 128;
/** After this long, a commit sends the rest of a wave through its topics, and waves start small again. */
const SLOW_MS = 250;

/**
 * A wave: what the tasks at the sources have sent through shuffles that allow reading ahead, and the others have yet to
 * get. Reading a run of records and then handing all of them over keeps each half's code in the processor's caches.
 */
export class ReadAhead {
  readonly #handovers = new Queue<Handover>();
  /** For each handover, the number of the turn that sent it. */
  readonly #turns = new Queue<number>();
  #limit = 1;
  #open = false;
  #filled = false;
  #startedAt = 0;

  get size(): number {
    return this.#handovers.size;
  }

  /** Whether another record may be read before it passes. */
  get gathering(): boolean {
    return this.#open && this.size > 0;
  }

  isSlow(now: number): boolean {
    return now - this.#startedAt >= SLOW_MS;
  }

  /** Before a record is read with nothing waiting, which may start one. */
  expect(now: number): void {
    if (this.isSlow(now)) this.#limit = 1;
    else if (this.#filled) this.#limit = Math.min(this.#limit * 2, MAX_HANDOVERS);
    this.#startedAt = now;
    this.#filled = false;
    this.#open = true;
  }

  add(handover: Handover, turn: number): void {
    this.#handovers.push(handover);
    this.#turns.push(turn);
    this.#filled = this.size >= this.#limit;
    if (this.#filled || !handover.writer.readAhead) this.close();
  }

  close(): void {
    this.#open = false;
  }

  /** Lets out all that the oldest turn sent. */
  passTurn(to: (handover: Handover) => void): void {
    this.close();
    for (const turn = this.#turns.next; this.size > 0 && this.#turns.next === turn; this.#turns.take()) {
      to(this.#handovers.take());
    }
  }
}
