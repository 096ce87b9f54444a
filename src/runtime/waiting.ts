import { type Clock, sleep } from '../clock.ts';
import type { NotReady } from '../codecs/codec.ts';
import type { Logger } from '../logger.ts';

export const REMINDER_MS = 10_000;

/** Lets any number of callers wait for something that others make true. */
export class Condition {
  #waiters: (() => void)[] = [];

  readonly notifyAll = (): void => {
    for (const wake of this.#waiters.splice(0)) wake();
  };

  async until(holds: () => unknown): Promise<void> {
    while (!holds()) await new Promise<void>((resolve) => this.#waiters.push(resolve));
  }
}

/** Runs a chore after each delay, until `signal` aborts or the chore fails. */
export async function repeat(
  clock: Clock,
  signal: AbortSignal,
  delayMs: () => number,
  chore: () => unknown,
): Promise<void> {
  for (await sleep(clock, delayMs(), signal); !signal.aborted; await sleep(clock, delayMs(), signal)) await chore();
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

/** Gives a function that logs a warning of each kind no more often than a reminder is due. */
export function rationedWarnings(clock: Clock, logger: Logger): (kind: string, message: string) => void {
  const loggedAt = new Map<string, number>();
  return (kind, message) => {
    if (clock.now() - (loggedAt.get(kind) ?? Number.NEGATIVE_INFINITY) < REMINDER_MS) return;
    loggedAt.set(kind, clock.now());
    logger.warn({}, message);
  };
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
