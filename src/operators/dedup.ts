import type { MonoTypeOperatorFunction } from 'rxjs';
import {
  type Duration,
  integer,
  type Keyed,
  type MapKey,
  mapState,
  millisecondsOf,
  process,
  typeOf,
} from '../index.ts';

export interface DedupOptions<K, V> {
  readonly name: string;
  /** How long an id is remembered after its first value. */
  readonly horizon: Duration;
  /** What `horizon` is measured on. The default is `event`. */
  readonly clock?: 'event' | 'wall';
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
  return process({
    name,
    state: { firstSeen: mapState<MapKey, number>(integer, { name, ttl, ttlClock: clock }) },
    emits: typeOf<V>(),
    onValue(value: V, { key, state, timestamp, emit }) {
      const identity = id(value, key);
      if (state.firstSeen.has(identity)) return;
      state.firstSeen.set(identity, timestamp);
      emit(value);
    },
  });
}
