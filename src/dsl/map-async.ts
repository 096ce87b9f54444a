import type { Observable, OperatorFunction } from 'rxjs';
import { type Duration, millisecondsOf } from '../duration.ts';
import { TailraceError } from '../errors.ts';
import type { AsyncNode } from './graph.ts';
import { declare, inlet, Outlet } from './wiring.ts';

export interface MapAsyncOptions {
  /** How many calls each task may have under way. The default is 16. */
  readonly concurrency?: number;
  /** A call that takes longer fails its record, as one that throws does. The default is one minute. */
  readonly timeout?: Duration;
  /** For errors and descriptions. */
  readonly name?: string;
}

/**
 * Maps through a call to an outside service, and keeps the order. A commit waits for the calls under way, so each result
 * takes effect once, though a call is made again after a crash. `signal` aborts when its result is no longer wanted.
 *
 * @example
 * users.pipe(mapAsync(async (user, signal) => user.withValue(await geocode(user.value, signal)), { concurrency: 8 }));
 */
export function mapAsync<T, R>(
  call: (element: T, signal: AbortSignal) => Promise<R>,
  options: MapAsyncOptions = {},
): OperatorFunction<T, R> {
  const { concurrency = 16, timeout = '1m', name = call.name || 'call' } = options;
  if (!(Number.isInteger(concurrency) && concurrency > 0)) {
    throw new TailraceError('INVALID_TOPOLOGY', `mapAsync '${name}' needs a concurrency of at least 1.`);
  }
  const timeoutMs = millisecondsOf(timeout, `The timeout of mapAsync '${name}'`, 1);
  return (stream: Observable<T>) => {
    const outlet = new Outlet<R>();
    const node: AsyncNode = declare(
      { kind: 'async', name, upstream: new Set(), concurrency, timeoutMs, deliver: (result: R) => outlet.emit(result) },
      inlet(stream, (element, turn) => turn.host.defer(node, element, async (signal) => call(element, signal))),
    );
    return outlet.ownedBy(node);
  };
}
