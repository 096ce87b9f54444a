import { type Binary, delimit } from '../codecs/binary.ts';
import type { Codec } from '../codecs/codec.ts';
import { structured } from '../codecs/structured.ts';
import { type Cells, type Format, formatOf, NUMBER_FORMAT, type Scope, type Tables } from './cells.ts';
import { expiringList } from './expiring.ts';
import type { ListState } from './handles.ts';
import { type CuttableList, ListDeadlines } from './list-deadlines.ts';
import { defined, type StateOptions, type StateSpec, ttlOf } from './spec.ts';
import { Value } from './value-state.ts';

/** The items' positions, from `start` and before `end`. */
type Bounds = readonly [start: number, end: number];

const EMPTY: Bounds = [0, 0];
const BOUNDS_FORMAT: Format<Bounds> = { write: JSON.stringify, read: JSON.parse };
const BREAKS_FORMAT: Format<readonly number[]> = { write: JSON.stringify, read: JSON.parse };

class List<V> implements CuttableList<V> {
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

  /** Positions have no gaps, so the shorter side closes up. */
  cut(from: number, to: number): void {
    const [start, end] = this.#span();
    const count = to - from;
    const move = (position: number, by: number): void =>
      this.#items.set(this.#itemKey(position + by), this.#items.get(this.#itemKey(position)) as V);
    const headMoves = from <= end - start - to;
    if (headMoves) for (let position = start + from - 1; position >= start; position--) move(position, count);
    else for (let position = start + to; position < end; position++) move(position, -count);

    const freed = headMoves ? start : end - count;
    for (let position = freed; position < freed + count; position++) this.#items.delete(this.#itemKey(position));
    if (count === end - start) this.#bounds.delete(this.#scope.key);
    else this.#bounds.set(this.#scope.key, headMoves ? [start + count, end] : [start, end - count]);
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
      const deadlines = new ListDeadlines(
        new List(tables, `${name}/deadlines`, NUMBER_FORMAT, scope),
        new Value(tables.table(`${name}/breaks`, BREAKS_FORMAT), scope),
      );
      return expiringList(list, deadlines, tables, name, scope, ttl);
    },
  };
}
