import { type Binary, delimit } from '../codecs/binary.ts';
import type { Codec } from '../codecs/codec.ts';
import { structured } from '../codecs/structured.ts';
import { type Cells, type Format, formatOf, NUMBER_FORMAT, type Scope, type Tables } from './cells.ts';
import { expiringList } from './expiring.ts';
import type { ListState } from './handles.ts';
import { defined, type StateOptions, type StateSpec, ttlOf } from './spec.ts';

/** The items' positions, from `start` and before `end`. */
type Bounds = readonly [start: number, end: number];

const EMPTY: Bounds = [0, 0];
const BOUNDS_FORMAT: Format<Bounds> = { write: JSON.stringify, read: JSON.parse };

class List<V> implements ListState<V> {
  readonly #bounds: Cells<Bounds>;
  readonly #items: Cells<V>;
  readonly #scope: Scope;

  constructor(tables: Tables, name: string, format: Format<V>, scope: Scope) {
    this.#bounds = tables.table(name, BOUNDS_FORMAT);
    this.#items = tables.table(`${name}/items`, format);
    this.#scope = scope;
  }

  get length(): number {
    const [start, end] = this.#span();
    return end - start;
  }

  at(index: number): V | undefined {
    const [start, end] = this.#span();
    return this.#items.get(this.#itemKey(index < 0 ? end + index : start + index));
  }

  push(value: V): void {
    const [start, end] = this.#span();
    const key = this.#itemKey(end);
    // Read first, so that an item which is gone again by the commit leaves no tombstone.
    this.#items.get(key);
    this.#items.set(key, defined(value));
    this.#bounds.set(this.#scope.key, [start, end + 1]);
  }

  shift(): V | undefined {
    const [start, end] = this.#span();
    if (start === end) return undefined;
    const key = this.#itemKey(start);
    const value = this.#items.get(key);
    this.#items.delete(key);
    if (start + 1 === end) this.#bounds.delete(this.#scope.key);
    else this.#bounds.set(this.#scope.key, [start + 1, end]);
    return value;
  }

  clear(): void {
    const [start, end] = this.#span();
    for (let position = start; position < end; position++) this.#items.delete(this.#itemKey(position));
    if (start < end) this.#bounds.delete(this.#scope.key);
  }

  *[Symbol.iterator](): Iterator<V> {
    const [start, end] = this.#span();
    for (let position = start; position < end; position++) {
      const value = this.#items.get(this.#itemKey(position));
      if (value !== undefined) yield value;
    }
  }

  #span(): Bounds {
    return this.#bounds.get(this.#scope.key) ?? EMPTY;
  }

  #itemKey(position: number): Binary {
    return delimit(this.#scope.key) + position;
  }
}

/** How many items have been shifted off a key's list since it was last empty. With it, a position outlasts a `shift`. */
export function listStart(tables: Tables, name: string, key: Binary): number {
  return (tables.table(name, BOUNDS_FORMAT).get(key) ?? EMPTY)[0];
}

/**
 * Declares a store with a list for each key.
 *
 * @example
 * state: { recent: listState<Click>() }
 */
export function listState<V>(codec: Codec<V> = structured(), options: StateOptions = {}): StateSpec<ListState<V>> {
  const format = formatOf(codec);
  const ttl = ttlOf(options);
  return {
    ...options,
    kind: 'list',
    open(tables, name, scope): ListState<V> {
      const list = new List(tables, name, format, scope);
      if (!ttl) return list;
      return expiringList(list, new List(tables, `${name}/deadlines`, NUMBER_FORMAT, scope), tables, name, scope, ttl);
    },
  };
}
