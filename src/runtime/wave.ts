import { HandoverQueue } from './handover-queue.ts';

const MAX_HANDOVERS = 128;
/** A commit has to wait for the wave, so one that takes longer than this to pass is made small again. */
const QUICK_MS = 20;

/**
 * What the tasks at the sources have sent on, and the others have yet to get. Reading a run of records and then handing
 * all of them over keeps each half's code in the processor's caches. Every task gets the same elements in the same order.
 */
export class Wave {
  readonly handovers = new HandoverQueue();
  gathering = false;
  #limit = 1;
  #closedAt = Number.NEGATIVE_INFINITY;

  get hasRoom(): boolean {
    return this.handovers.size < this.#limit;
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
