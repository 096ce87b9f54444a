import { Queue } from './queue.ts';
import type { Handover } from './route.ts';

const MAX_HANDOVERS = 128;
/** A commit has to wait for the wave, so one that takes longer than this to pass is made small again. */
const QUICK_MS = 20;

/**
 * What the tasks at the sources have sent on, and the others have yet to get. Reading a run of records and then handing
 * all of them over keeps each half's code in the processor's caches. Every task gets the same elements in the same order.
 */
export class Wave {
  gathering = false;
  readonly #handovers = new Queue<Handover>();
  /** For each handover, the number of the turn that sent it. */
  readonly #turns = new Queue<number>();
  #limit = 1;
  #closedAt = Number.NEGATIVE_INFINITY;

  get isEmpty(): boolean {
    return this.#handovers.size === 0;
  }

  get hasRoom(): boolean {
    return this.#handovers.size < this.#limit;
  }

  add(handover: Handover, turn: number): void {
    this.#handovers.push(handover);
    this.#turns.push(turn);
  }

  /** Lets out all that the oldest turn sent. */
  passTurn(to: (handover: Handover) => void): void {
    for (const turn = this.#turns.next; !this.isEmpty && this.#turns.next === turn; this.#turns.take())
      to(this.#handovers.take());
  }

  /** Once the last one has passed. */
  open(now: number): void {
    this.#limit = now - this.#closedAt < QUICK_MS ? Math.min(this.#limit * 2, MAX_HANDOVERS) : 1;
    this.gathering = true;
  }

  close(now: number): void {
    this.#closedAt = now;
    this.gathering = false;
  }
}
