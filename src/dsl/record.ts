import { type MonoTypeOperatorFunction, Observable } from 'rxjs';
import type { Header } from '../kafka/records/batch.ts';
import type { MetricSpec } from '../metrics.ts';
import { activeTurn, checkedTimestamp, NO_HEADERS, requireTurn, type Turn } from './turn.ts';
import { subscribeRetimed } from './wiring.ts';

/** The record being processed. Read `key` and `headers` before the callback returns. */
export interface CurrentRecord {
  /** Where the record was read. Null in a timer, and for a value from an external source. */
  readonly topic: string | null;
  readonly partition: number;
  /** How many partitions that topic has. */
  readonly partitions: number | null;
  readonly offset: number | null;
  readonly timestamp: number;
  /** The Kafka record's key, up to the first `keyBy` or `mapAsync`. */
  readonly key: Buffer | null;
  /** Those set by `withHeaders`, or else the Kafka record's, up to the first `keyBy` or `mapAsync`. */
  readonly headers: readonly Header[];
}

class TurnRecord implements CurrentRecord {
  readonly topic: string | null;
  readonly partition: number;
  readonly partitions: number | null;
  readonly offset: number | null;
  readonly timestamp: number;
  readonly #turn: Turn;

  constructor(turn: Turn) {
    this.topic = turn.place?.topic ?? null;
    this.partition = (turn.place ?? turn.host).partition;
    this.partitions = turn.place?.partitions ?? null;
    this.offset = turn.place ? turn.offset : null;
    this.timestamp = turn.timestamp;
    this.#turn = turn;
  }

  get key(): Buffer | null {
    return this.#ownTurn().raw?.key() ?? null;
  }

  get headers(): readonly Header[] {
    const { headers, raw } = this.#ownTurn();
    return headers === NO_HEADERS && raw ? raw.headers() : headers;
  }

  #ownTurn(): Turn {
    if (activeTurn() === this.#turn && (this.offset ?? this.#turn.offset) === this.#turn.offset) return this.#turn;
    throw new TypeError("A record's key and headers can be read only while it is being processed.");
  }
}

/**
 * The place, timestamp and headers of the record being processed, from any codec or callback.
 *
 * @example
 * source(events).pipe(filter(() => currentRecord().headers.some(([name]) => name === 'urgent')));
 */
export function currentRecord(): CurrentRecord {
  return new TurnRecord(requireTurn('currentRecord() was called'));
}

/** Sets a field of the turn for all that lies downstream of this element. One that `compute` gives nothing for is dropped. */
function scoped<T, F extends 'timestamp' | 'headers'>(
  field: F,
  compute: (element: T, turn: Turn) => Turn[F] | undefined,
): MonoTypeOperatorFunction<T> {
  return (stream) =>
    new Observable((subscriber) =>
      stream.subscribe({
        next(element: T): void {
          const turn = activeTurn();
          if (!turn) return subscriber.next(element);
          const outer = turn[field];
          let inner: Turn[F] | undefined;
          try {
            inner = compute(element, turn);
          } catch (error) {
            return subscriber.error(error);
          }
          if (inner === undefined) return;
          turn[field] = inner;
          subscriber.next(element);
          turn[field] = outer;
        },
        error: (error) => subscriber.error(error),
      }),
    );
}

/**
 * Gives elements another event time, in milliseconds.
 *
 * @example
 * transactions.pipe(withTimestamp((transaction) => Date.parse(transaction.committedAt)));
 */
export function withTimestamp<T>(select: (element: T) => number): MonoTypeOperatorFunction<T> {
  return (stream) => {
    const retiming = { highest: Number.NEGATIVE_INFINITY };
    const retimed = stream.pipe(
      scoped('timestamp', (element, { host }) => {
        const selected = select(element);
        const problem = host.implausibility(selected);
        if (problem) return void host.setAside(problem);
        const timestamp = checkedTimestamp(selected);
        if (timestamp > retiming.highest) retiming.highest = timestamp;
        return timestamp;
      }),
    );
    return new Observable((subscriber) => subscribeRetimed(retiming, () => retimed.subscribe(subscriber)));
  };
}

/**
 * Sets the headers that go with elements through shuffles and into topics. Input headers are not passed on otherwise,
 * since they tend to describe the input's own bytes.
 *
 * @example
 * source(events).pipe(withHeaders(() => [...currentRecord().headers, ['seen-by', 'tailrace']]), to(copies));
 */
export function withHeaders<T>(
  select: (element: T) => readonly (readonly [name: string, value: Uint8Array | string | null])[],
): MonoTypeOperatorFunction<T> {
  return scoped('headers', (element) =>
    select(element).map(([name, value]): Header => [name, typeof value === 'string' ? Buffer.from(value) : value]),
  );
}

/**
 * Declares a counter for /metrics, and returns the function that counts from any callback. Work that is done again
 * after a failed commit is counted again.
 *
 * @example
 * const countRefusal = counter({ name: 'payments_refused_total', help: 'Refused payments.', label: 'reason' });
 * countRefusal('overdrawn');
 */
export function counter(spec: MetricSpec): (label?: string) => void {
  if (![spec.name, spec.label ?? 'none'].every((name) => /^[a-zA-Z_]\w*$/.test(name))) {
    throw new TypeError(`The counter '${spec.name}' needs a name and label of letters, digits and '_'.`);
  }
  return (label) => requireTurn(`The counter '${spec.name}' was used`).host.metrics.add(spec, label);
}
