import type { MonoTypeOperatorFunction } from 'rxjs';
import { type Duration, type Keyed, millisecondsOf, process, typeOf } from '../index.ts';
import { type Stamped, type StoreOptions, stampedState } from './support/stamped.ts';

export interface SuppressOptions<V> extends Pick<StoreOptions<V>, 'name' | 'codec'> {
  /** How long a key's first update waits for later ones. */
  readonly wait: Duration;
  /** What `wait` is measured on. The default is `event`. */
  readonly clock?: 'event' | 'wall';
}

/**
 * Holds a key's updates back for a while, and then emits only the last. For one result a window, use `emit: 'final'`.
 *
 * @example
 * totals.pipe(suppress({ name: 'calm-totals', wait: '30s', clock: 'wall' }));
 */
export function suppress<K, V>(options: SuppressOptions<V>): MonoTypeOperatorFunction<Keyed<K, V>> {
  const { name, codec, clock = 'event' } = options;
  const waitMs = millisecondsOf(options.wait, `The wait of '${name}'`);
  return process({
    name,
    state: { held: stampedState<V>(codec, { name }) },
    emits: typeOf<V>(),
    onValue(value: V, { state, timestamp, timers }) {
      if (!state.held.get()) timers.set(clock, (clock === 'event' ? timestamp : timers.now(clock)) + waitMs);
      state.held.set({ value, timestamp });
    },
    onTimer(_timer, { state, emit }) {
      const { value, timestamp } = state.held.get() as Stamped<V>;
      state.held.clear();
      emit(value, timestamp);
    },
  });
}
