import type { Workshop } from '../tasks/execution.ts';
import { advanceProgress, hasProgress } from '../tasks/input-clock.ts';
import { SinkLane } from '../tasks/inputs/sink-input.ts';
import type { Committer } from './committer.ts';

/** When input is idle, a commit waits only for this share of the interval. */
const IDLE_SHARE = 1 / 5;
/** After a turn this long, the commit in flight goes first: it needs many turns of the event loop to finish. */
const SLOW_TURN_MS = 250;

/** The processing loop. A failure anywhere aborts the workshop's signal, and then nothing more is committed. */
export class Loop {
  /** Called whenever there is nothing to process, wait for or commit. */
  onQuiet: (() => void) | undefined;
  readonly #shop: Workshop;
  readonly #committer: Committer;

  constructor(shop: Workshop, committer: Committer) {
    this.#shop = shop;
    this.#committer = committer;
  }

  /** Processes and commits until `stop` aborts, and then commits what is left. */
  async run(stop: AbortSignal): Promise<void> {
    const { env, scheduler, wakeup, signal } = this.#shop;
    const committer = this.#committer;
    while (!stop.aborted) {
      signal.throwIfAborted();
      const sliceStart = env.clock.now();
      let busy = !committer.full && scheduler.runSlice();
      if (env.clock.now() - sliceStart >= SLOW_TURN_MS) await committer.inFlight;

      if (hasProgress(this.#shop)) {
        await this.#comeToRest();
        advanceProgress(this.#shop);
        busy = true;
      }
      if (this.#commitTime(busy) <= env.clock.now()) {
        await this.#comeToRest();
        committer.begin();
        // That has made room, and what waited for it goes on beside the commit.
        busy = true;
      }

      if (!busy && !committer.hasWork && !committer.inFlight && !scheduler.expecting) this.onQuiet?.();
      const timerTime = committer.full || scheduler.calls.saturated ? Number.POSITIVE_INFINITY : scheduler.nextWallTime;
      await wakeup.wait(busy ? 0 : Math.min(this.#commitTime(false), timerTime) - env.clock.now());
    }
    await this.#commitTheRest();
  }

  /** When the next commit is due, if nothing changes. */
  #commitTime(busy: boolean): number {
    const { env, scheduler } = this.#shop;
    const committer = this.#committer;
    if (committer.inFlight || !(committer.hasWork || committer.full)) return Number.POSITIVE_INFINITY;
    // A clock that was set back must not hold the commit up.
    if (committer.full || env.clock.now() < committer.sealedAt) return Number.NEGATIVE_INFINITY;
    return committer.sealedAt + env.commitIntervalMs * (busy || scheduler.expecting ? 1 : IDLE_SHARE);
  }

  /** Finishes the records that have been begun, and takes no new ones. */
  async #comeToRest(): Promise<void> {
    const { scheduler, wakeup, signal } = this.#shop;
    while (!scheduler.atRest) {
      signal.throwIfAborted();
      const busy = scheduler.finishSlice();
      if (this.#committer.full) scheduler.spill();
      if (!scheduler.atRest) await wakeup.wait(busy ? 0 : undefined);
    }
  }

  async #commitTheRest(): Promise<void> {
    const { lanes, signal } = this.#shop;
    const sinks = lanes.filter((lane) => lane instanceof SinkLane);
    await Promise.all(sinks.map((sink) => sink.flushAndStop()));
    await this.#committer.inFlight;
    signal.throwIfAborted();
    for (const sink of sinks) sink.step();
    await this.#comeToRest();
    this.#committer.begin();
    await this.#committer.inFlight;
    signal.throwIfAborted();
  }
}
