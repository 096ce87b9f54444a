import { type Binary, delimit, endOfPrefix } from '../codecs/binary.ts';
import type { Codec } from '../codecs/codec.ts';
import { structured } from '../codecs/structured.ts';
import { type Cells, type Format, formatOf, type Scope, type Tables } from './cells.ts';
import { expiringMap } from './expiring.ts';
import type { MapRange, MapState } from './handles.ts';
import { decodeMapKey, encodeMapKey, type MapKey } from './ordered-key.ts';
import { SortedIndex } from './sorted-index.ts';
import { defined, type StateOptions, type StateSpec, ttlOf } from './spec.ts';

class SortedMap<K extends MapKey, V> implements MapState<K, V> {
  readonly #index: SortedIndex;
  readonly #values: Cells<V>;
  readonly #scope: Scope;

  constructor(tables: Tables, name: string, format: Format<V>, scope: Scope) {
    this.#index = new SortedIndex(tables, name);
    this.#values = tables.table(`${name}/values`, format);
    this.#scope = scope;
  }

  get size(): number {
    return this.#index.size(this.#scope.key);
  }

  get(key: K): V | undefined {
    return this.#values.get(this.#valueKey(encodeMapKey(key)));
  }

  has(key: K): boolean {
    return this.get(key) !== undefined;
  }

  set(key: K, value: V): void {
    const encoded = encodeMapKey(key);
    const valueKey = this.#valueKey(encoded);
    const isNew = this.#values.get(valueKey) === undefined;
    this.#values.set(valueKey, defined(value));
    if (isNew) this.#index.add(this.#scope.key, encoded);
  }

  delete(key: K): boolean {
    const encoded = encodeMapKey(key);
    const valueKey = this.#valueKey(encoded);
    if (this.#values.get(valueKey) === undefined) return false;
    this.#values.delete(valueKey);
    this.#index.delete(this.#scope.key, encoded);
    return true;
  }

  clear(): void {
    for (const encoded of this.#range({})) {
      this.#values.delete(this.#valueKey(encoded));
      this.#index.delete(this.#scope.key, encoded);
    }
  }

  *keys(range: MapRange = {}): IterableIterator<K> {
    for (const encoded of this.#range(range)) yield decodeMapKey(encoded) as K;
  }

  *values(range: MapRange = {}): IterableIterator<V> {
    for (const [, value] of this.entries(range)) yield value;
  }

  *entries(range: MapRange = {}): IterableIterator<[K, V]> {
    for (const encoded of this.#range(range)) {
      const value = this.#values.get(this.#valueKey(encoded));
      if (value !== undefined) yield [decodeMapKey(encoded) as K, value];
    }
  }

  [Symbol.iterator](): Iterator<[K, V]> {
    return this.entries();
  }

  #range({ from, to, reverse = false }: MapRange): Iterable<Binary> {
    const low = from === undefined ? '' : encodeMapKey(from);
    return this.#index.range(this.#scope.key, low, to === undefined ? endOfPrefix('') : encodeMapKey(to), reverse);
  }

  #valueKey(encoded: Binary): Binary {
    return delimit(this.#scope.key) + encoded;
  }
}

/**
 * Declares a store with a sorted map for each key.
 *
 * @example
 * state: { orders: mapState<number, Order>() }
 */
export function mapState<K extends MapKey, V>(
  codec: Codec<V> = structured(),
  options: StateOptions = {},
): StateSpec<MapState<K, V>> {
  const format = formatOf(codec);
  const ttl = ttlOf(options);
  return {
    ...options,
    kind: 'map',
    open(tables, name, scope): MapState<K, V> {
      const map = new SortedMap<K, V>(tables, name, format, scope);
      return ttl ? expiringMap(map, tables, name, scope, ttl) : map;
    },
  };
}
