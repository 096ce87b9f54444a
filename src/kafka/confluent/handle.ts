import { sleep, systemClock } from '../../clock.ts';
import { TailraceError } from '../../errors.ts';
import type { Callback } from './addon-types.ts';
import { Failure } from './failures.ts';

/**
 * How long a call may block. Each holds one of libuv's four threads, which LevelDB needs too, and cannot be cancelled,
 * so a longer wait is made of short ones.
 */
export const CALL_TIMEOUT_MS = 2000;

/** One librdkafka client. The add-on frees a client under the calls that still use it, so closing waits for them. */
export class Handle<Native> {
  readonly native: Native;

  readonly #failureOf: (error: unknown) => Failure;
  readonly #disconnect: (done: () => void) => void;
  readonly #calls = new Map<Promise<unknown>, (error: Error) => void>();
  readonly #closing = new AbortController();
  #disconnected: Promise<void> | undefined;

  constructor(native: Native, failureOf: (error: unknown) => Failure, disconnect: (done: () => void) => void) {
    this.native = native;
    this.#failureOf = failureOf;
    this.#disconnect = disconnect;
  }

  get closed(): boolean {
    return this.#closing.signal.aborted;
  }

  /** Calls into the add-on, with the clients in `using` kept alive as well. Rejects at once when one is closed. */
  call<T = void>(start: (native: Native, done: Callback<T>) => void, ...using: Handle<unknown>[]): Promise<T> {
    const handles = [this as Handle<unknown>, ...using];
    if (handles.some((handle) => handle.closed)) return Promise.reject(closedError());
    return new Promise((resolve, reject) => {
      const call: Promise<unknown> = new Promise<T>((succeed, fail) =>
        start(this.native, (error, result) => (error ? fail(error) : succeed(result))),
      )
        .then(resolve, (error) => reject(this.#failureOf(error)))
        .finally(() => handles.map((handle) => handle.#calls.delete(call)));
      for (const handle of handles) handle.#calls.set(call, reject);
    });
  }

  /** Repeats `attempt` for as long as its failures may pass, and the client is open. */
  async retry<T>(attempt: () => Promise<T>, mayRetry = (failure: Failure): boolean => failure.transient): Promise<T> {
    for (let failures = 0; ; failures++) {
      try {
        return await attempt();
      } catch (error) {
        if (!(error instanceof Failure && mayRetry(error))) throw error;
      }
      await this.pause(Math.min(5 * 2 ** failures, 250));
    }
  }

  /** Ends early on closing. */
  pause(delayMs: number): Promise<void> {
    return sleep(systemClock, delayMs, this.#closing.signal);
  }

  /** Waits for `work`, or for closing if that comes first. */
  unlessClosed(work: Promise<void>): Promise<void> {
    const { signal } = this.#closing;
    return new Promise((resolve, reject) => {
      const stop = (): void => resolve();
      if (signal.aborted) stop();
      signal.addEventListener('abort', stop);
      work.then(resolve, reject).finally(() => signal.removeEventListener('abort', stop));
    });
  }

  /** Rejects pending calls at once, and resolves when the client is gone. */
  close(): Promise<void> {
    this.#closing.abort();
    for (const reject of this.#calls.values()) reject(closedError());
    this.#disconnected ??= Promise.all(this.#calls.keys()).then(
      () => new Promise((done) => this.#disconnect(() => done())),
    );
    return this.#disconnected;
  }
}

export function closedError(): TailraceError {
  return new TailraceError('BROKER_UNREACHABLE', 'The connection to Kafka has been closed.');
}
