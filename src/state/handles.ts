import type { MapKey } from './ordered-key.ts';

/**
 * One value for the current key. After changing a value in place, `set` it again.
 *
 * @example
 * state.total.set((state.total.get() ?? 0) + amount);
 */
export interface ValueState<V> {
  get(): V | undefined;
  set(value: V): void;
  clear(): void;
}

/**
 * A list for the current key, with one stored entry for each item, so that `push` and `shift` cost the same at any
 * size.
 *
 * @example
 * state.recent.push(click);
 * if (state.recent.length > 10) state.recent.shift();
 */
export interface ListState<V> extends Iterable<V> {
  readonly length: number;
  /** A negative index counts from the end. */
  at(index: number): V | undefined;
  push(value: V): void;
  shift(): V | undefined;
  clear(): void;
}

export interface MapRange {
  /** The lowest key to include. An array sorts just before the longer ones that start with it. */
  readonly from?: MapKey;
  /** The lowest key to leave out. */
  readonly to?: MapKey;
  readonly reverse?: boolean;
}

/**
 * A sorted map for the current key, with one stored entry for each value. It may be changed while it is iterated.
 *
 * @example
 * for (const [id, order] of state.orders.entries({ from: 100 })) emit({ id, order });
 */
export interface MapState<K extends MapKey, V> extends Iterable<[K, V]> {
  readonly size: number;
  get(key: K): V | undefined;
  has(key: K): boolean;
  set(key: K, value: V): void;
  /** Returns whether the key was there. */
  delete(key: K): boolean;
  clear(): void;
  keys(range?: MapRange): IterableIterator<K>;
  values(range?: MapRange): IterableIterator<V>;
  entries(range?: MapRange): IterableIterator<[K, V]>;
}
