import { type Clock, sleep } from './clock.ts';

/** Waits are cut short, since the clock that they were worked out by may be set. */
const MAX_WAIT_MS = 10_000;

/** Lets a loop sleep until something happens. A call to `notify` while it is awake is not lost. */
export class Wakeup {
  readonly #clock: Clock;
  #notified = false;
  #wake: (() => void) | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  readonly notify = (): void => {
    this.#notified = true;
    this.#wake?.();
  };

  /** Always lets the event loop turn, so that a stream of notifications cannot starve I/O. */
  async wait(atMostMs: number = Number.POSITIVE_INFINITY): Promise<void> {
    if (!this.#notified && atMostMs > 0) {
      await new Promise<void>((resolve) => {
        const cancel = this.#clock.after(Math.min(atMostMs, MAX_WAIT_MS), resolve);
        this.#wake = () => {
          cancel();
          resolve();
        };
      });
      this.#wake = undefined;
    }
    await sleep(this.#clock, 0);
    this.#notified = false;
  }
}
