import type { MonoTypeOperatorFunction } from 'rxjs';
import {
  type Codec,
  type Duration,
  integer,
  type Keyed,
  type MapKey,
  mapState,
  millisecondsOf,
  process,
  typeOf,
} from '../index.ts';
import { keepingTime } from './internals.ts';

export interface DedupOptions<K, V> {
  readonly name: string;
  /** How long an id is remembered after its first value. */
  readonly horizon: Duration;
  /** What `horizon` is measured on. The default is `event`. */
  readonly clock?: 'event' | 'wall';
  /** How far out of order values may be. On the `event` clock they wait for that long. The default is 0. */
  readonly grace?: Duration;
  /** For values while they wait. By default, one for any plain data. */
  readonly codec?: Codec<NoInfer<NonNullable<V>>>;
  /** Tells a key's values apart. Without it, the key itself is the id. */
  id?(value: NoInfer<V>, key: NoInfer<K>): MapKey;
}

/**
 * Passes on the first value with each id, and drops the others that come within the horizon.
 *
 * @example
 * paymentsByAccount.pipe(dedup({ name: 'seen-payments', horizon: '1h', id: (payment) => payment.id }));
 */
export function dedup<K, V>(options: DedupOptions<K, V>): MonoTypeOperatorFunction<Keyed<K, V>> {
  const { name, clock = 'event', id = () => '' } = options;
  const ttl = millisecondsOf(options.horizon, `The horizon of '${name}'`, 1);
  const operator: MonoTypeOperatorFunction<Keyed<K, V>> = process({
    name,
    state: { firstSeen: mapState<MapKey, number>(integer, { name, ttl, ttlClock: clock }) },
    inOrder: clock === 'event' ? { grace: options.grace, codecs: [options.codec] } : undefined,
    emits: typeOf<V>(),
    onValue(value: V, { key, state, timestamp, emit }) {
      const identity = id(value, key);
      if (state.firstSeen.has(identity)) return;
      state.firstSeen.set(identity, timestamp);
      emit(value);
    },
  });
  return (stream) => keepingTime(operator(stream));
}
