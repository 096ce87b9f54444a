import { type Clock, sleep } from '../clock.ts';
import type { NotReady } from '../codecs/codec.ts';
import type { Logger } from '../logger.ts';

export const REMINDER_MS = 10_000;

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
        const cancel = this.#clock.after(Math.min(atMostMs, REMINDER_MS), resolve);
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

/** Stops waiting when `signal` aborts, and rejects with its reason. The work itself goes on. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/** Resolves to whether `work` settled in time. */
export async function finishesWithin(clock: Clock, limitMs: number, work: Promise<unknown>): Promise<boolean> {
  const settled = new AbortController();
  work.then(
    () => settled.abort(),
    () => settled.abort(),
  );
  await sleep(clock, limitMs, settled.signal);
  return settled.signal.aborted;
}

export function backoffMs(failures: number, atMostMs: number): number {
  return Math.min(50 * 2 ** failures, atMostMs);
}

/** Waits for what a codec has asked for, and says so when that takes more than a moment. */
export async function awaitReady(pause: NotReady, clock: Clock, logger: Logger, signal: AbortSignal): Promise<void> {
  const ready = unlessAborted(pause.ready, signal);
  for (let patienceMs = 1000; !(await finishesWithin(clock, patienceMs, ready)); patienceMs = REMINDER_MS) {
    logger.warn({}, `Processing is paused, ${pause.message}`);
  }
  await ready;
}
