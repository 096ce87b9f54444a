import { sleep, systemClock } from '../../clock.ts';
import type { Connection } from './connection.ts';
import type { Dialer } from './dialer.ts';
import { closedError } from './failures.ts';
import type { Request } from './messages.ts';

const FIRST_BACKOFF_MS = 2;
const MAX_BACKOFF_MS = 500;

/** Grows slowly, because the commonest wait is the few milliseconds in which the last transaction's markers land. */
export function backoffMs(failures: number): number {
  return Math.min(FIRST_BACKOFF_MS * 1.3 ** failures, MAX_BACKOFF_MS);
}

/** One connection to each broker, for one kind of work, so that no request waits behind a slow one of another kind. */
export class ConnectionPool {
  readonly #dialer: Dialer;
  readonly #clientId: string | undefined;
  readonly #onClose: () => void;
  readonly #current = new Map<string, ReturnType<Dialer['dial']>>();
  readonly #connections = new Set<Connection>();
  readonly #pauses = new Set<AbortController>();
  #closed = false;

  constructor(dialer: Dialer, clientId: string | undefined, onClose: () => void) {
    this.#dialer = dialer;
    this.#clientId = clientId;
    this.#onClose = onClose;
  }

  get closed(): boolean {
    return this.#closed;
  }

  /** Replaces a connection that has failed, or whose SASL session is about to end. */
  async connect(address: string): Promise<Connection> {
    if (this.#closed) throw closedError();
    const current = this.#current.get(address);
    if (current?.connection.usable) return current.ready;
    current?.connection.retire();
    for (const connection of this.#connections) if (connection.closed) this.#connections.delete(connection);

    const fresh = this.#dialer.dial(address, this.#clientId);
    this.#current.set(address, fresh);
    this.#connections.add(fresh.connection);
    return fresh.ready;
  }

  async send<Response>(address: string, request: Request<Response>, timeoutMs?: number): Promise<Response> {
    return (await this.connect(address)).send(request, timeoutMs);
  }

  /** Rejects as soon as the pool is closed. */
  async pause(delayMs: number): Promise<void> {
    if (!this.#closed) {
      const pause = new AbortController();
      this.#pauses.add(pause);
      await sleep(systemClock, delayMs, pause.signal);
      this.#pauses.delete(pause);
    }
    if (this.#closed) throw closedError();
  }

  close(): void {
    this.#closed = true;
    for (const connection of this.#connections) connection.close(closedError());
    for (const pause of this.#pauses) pause.abort();
    this.#onClose();
  }
}
