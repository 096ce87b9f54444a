import type { Callback, Entry, NativeAdmin } from './addon-types.ts';
import type { Clients } from './clients.ts';
import { explain, type Failure, isFailure } from './failures.ts';
import type { Handle } from './handle.ts';

type Method = Exclude<keyof NativeAdmin, 'disconnect'>;
type ArgumentsOf<M extends Method> =
  Parameters<NativeAdmin[M]> extends [...infer Arguments, unknown] ? Arguments : never;
type ResultOf<M extends Method> =
  Parameters<NativeAdmin[M]> extends [...unknown[], Callback<infer Result>] ? Result : never;

const ASTRAY = /^_(TIMED_OUT.*|TRANSPORT|WAIT_COORD|DESTROY_BROKER)$|^NOT_COORDINATOR$|^COORDINATOR_NOT_AVAILABLE$/;
/** Time for a new client to connect and log in, before it too is given up. */
const FAIR_TRIAL_MS = 5000;

/** An admin client's methods, as promises. */
export class AdminCalls {
  /** The first client. It stays open as long as the driver, since retries and pauses end with it. */
  readonly handle: Handle<NativeAdmin>;

  readonly #clients: Clients;
  #last: Promise<unknown> = Promise.resolve();
  #current: Handle<NativeAdmin>;
  #onTrialUntil = 0;

  constructor(clients: Clients) {
    this.handle = this.#current = clients.admin();
    this.#clients = clients;
  }

  /** Calls queue here, since the add-on runs one at a time and each that waited there would hold a thread. */
  call<M extends Method>(method: M, ...args: ArgumentsOf<M>): Promise<ResultOf<M>> {
    const result = this.#last.then(() =>
      this.#current
        .call<ResultOf<M>>((native, done) => Reflect.apply(native[method], native, [...args, done]))
        .catch(this.#renewIfAstray),
    );
    this.#last = result.catch(() => {});
    return result;
  }

  /** Retries what may pass, and explains the rest. `action` completes "Could not". */
  attempt<T>(action: string, run: () => Promise<T>, mayRetry?: (failure: Failure) => boolean): Promise<T> {
    return this.handle.retry(run, mayRetry).catch((error) => Promise.reject(explain(error, action)));
  }

  /** Throws the first failure among the entries, unless its id is `expected`. */
  checked<T extends Entry>(entries: T[], expected?: RegExp): T[] {
    for (const { error } of entries) {
      const failure = error?.code ? this.#clients.failureOf(error) : undefined;
      if (failure && !expected?.test(failure.id)) throw failure;
    }
    return entries;
  }

  /** librdkafka's admin client keeps asking a dead coordinator or controller. Only a new one finds the successor. */
  readonly #renewIfAstray = (error: unknown): never => {
    if (isFailure(error, ASTRAY) && performance.now() >= this.#onTrialUntil) {
      if (this.#current !== this.handle) void this.#current.close();
      this.#current = this.#clients.admin();
      this.#onTrialUntil = performance.now() + FAIR_TRIAL_MS;
    }
    throw error;
  };
}
