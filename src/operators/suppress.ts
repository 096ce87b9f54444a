import type { MonoTypeOperatorFunction, Observable } from 'rxjs';
import { type Duration, type Keyed, millisecondsOf, process, typeOf } from '../index.ts';
import { keepingWindows, type WindowedInput, windowedInputOf } from './internals.ts';
import { type Stamped, type StoreOptions, stampedState, stampedWindows } from './support/stamped.ts';
import { boundsOf, fromLabel, isIn, toLabel } from './windows/bounds.ts';

export interface SuppressOptions<V> extends Pick<StoreOptions<V>, 'name' | 'codec'> {
  /** How long a key's first update waits for later ones. */
  readonly wait: Duration;
  /** What `wait` is measured on. The default is `event`. */
  readonly clock?: 'event' | 'wall';
}

/**
 * Holds a key's updates back for a while, and then emits only the last. The results of a windowed aggregation are held
 * window by window. For one result a window, use `emit: 'final'`.
 *
 * @example
 * totals.pipe(suppress({ name: 'calm-totals', wait: '30s', clock: 'wall' }));
 */
export function suppress<K, V>(options: SuppressOptions<V>): MonoTypeOperatorFunction<Keyed<K, V>> {
  const { name, codec, clock = 'event' } = options;
  const waitMs = millisecondsOf(options.wait, `The wait of '${name}'`);
  return (updates) => {
    let input: WindowedInput | null | undefined;
    const calmed: Observable<Keyed<K, V>> = updates.pipe(
      process({
        name,
        state: {
          held: stampedState<V>(codec, { name }),
          windows: stampedWindows<V>(codec, { name: `${name}.windows` }),
        },
        emits: typeOf<V>(),
        onValue(value: V, { state, timestamp, timers }) {
          if (input === undefined) input = windowedInputOf(calmed);
          const bounds = input && boundsOf(value);
          const held = state.held.get();
          const due = (clock === 'event' ? timestamp : timers.now(clock)) + waitMs;
          if (clock === 'event') timers.hold(due);
          // Release 0.1.0 held a window's result as it held any other.
          if (bounds && !isIn(held?.value, bounds)) {
            if (!state.windows.has(bounds)) timers.set(clock, due, toLabel(bounds));
            return state.windows.set(bounds, { value, timestamp });
          }
          if (!held) timers.set(clock, due);
          state.held.set({ value, timestamp });
        },
        onTimer({ label }, { state, emit }) {
          const bounds = label === '' ? undefined : fromLabel(label);
          const { value, timestamp } = (bounds ? state.windows.get(bounds) : state.held.get()) as Stamped<V>;
          if (bounds) state.windows.delete(bounds);
          else state.held.clear();
          emit(value, timestamp);
        },
      }),
    );
    return keepingWindows(calmed, clock === 'event');
  };
}
