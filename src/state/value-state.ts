import type { Codec } from '../codecs/codec.ts';
import { structured } from '../codecs/structured.ts';
import { type Cells, formatOf, NUMBER_FORMAT, type Scope } from './cells.ts';
import { expiringValue } from './expiring.ts';
import type { ValueState } from './handles.ts';
import { defined, type StateOptions, type StateSpec, ttlOf } from './spec.ts';

export class Value<V> implements ValueState<V> {
  readonly #cells: Cells<V>;
  readonly #scope: Scope;

  constructor(cells: Cells<V>, scope: Scope) {
    this.#cells = cells;
    this.#scope = scope;
  }

  get(): V | undefined {
    return this.#cells.get(this.#scope.key);
  }

  set(value: V): void {
    this.#cells.set(this.#scope.key, defined(value));
  }

  clear(): void {
    // The read lets the overlay see that a key which was never stored needs no tombstone.
    if (this.get() !== undefined) this.#cells.delete(this.#scope.key);
  }
}

/**
 * Declares a store with one value for each key.
 *
 * @example
 * state: { total: valueState(integer), profile: valueState<Profile>() }
 */
export function valueState<V>(codec: Codec<V> = structured(), options: StateOptions = {}): StateSpec<ValueState<V>> {
  const format = formatOf(codec);
  const ttl = ttlOf(options);
  return {
    ...options,
    kind: 'value',
    open(tables, name, scope): ValueState<V> {
      const value = new Value(tables.table(name, format), scope);
      if (!ttl) return value;
      const deadline = new Value(tables.table(`${name}/deadlines`, NUMBER_FORMAT), scope);
      return expiringValue(value, deadline, tables, name, scope, ttl);
    },
  };
}
