import { delimit } from '../codecs/binary.ts';
import { NUMBER_FORMAT, type Scope, type Tables } from './cells.ts';
import type { ListState, MapState, ValueState } from './handles.ts';
import { Lifetime } from './lifetime.ts';
import type { CuttableList, ListDeadlines } from './list-deadlines.ts';
import { decodeMapKey, decodeNumber, encodeMapKey, encodeNumber, type MapKey, NUMBER_BYTES } from './ordered-key.ts';
import { SortedIndex } from './sorted-index.ts';
import type { Ttl } from './ttl.ts';

// Each kind of state with a TTL: the plain store, and its deadlines in tables beside it.

type Home = readonly [tables: Tables, name: string, scope: Scope, ttl: Ttl];

function catchingUp<Store>(store: Store, lifetime: Lifetime): () => Store {
  return () => {
    lifetime.catchUp();
    return store;
  };
}

export function expiringValue<V>(value: ValueState<V>, deadline: ValueState<number>, ...home: Home): ValueState<V> {
  const clear = (): void => {
    value.clear();
    deadline.clear();
  };
  const lifetime = new Lifetime(...home, { firstDeadline: () => deadline.get(), dropFirst: clear });
  const live = catchingUp(value, lifetime);
  return {
    get: () => live().get(),
    set(next: V): void {
      value.set(next);
      deadline.set(lifetime.grant());
    },
    clear,
  };
}

export function expiringList<V>(list: CuttableList<V>, deadlines: ListDeadlines, ...home: Home): ListState<V> {
  const shift = (): V | undefined => {
    deadlines.cut(0, 1);
    return list.shift();
  };
  const lifetime = new Lifetime(...home, {
    firstDeadline: () => deadlines.earliest(),
    dropFirst(now: number): void {
      const [from, to] = deadlines.due(now);
      deadlines.cut(from, to);
      list.cut(from, to);
    },
  });
  const live = catchingUp(list, lifetime);
  return {
    get length(): number {
      return live().length;
    },
    at: (index) => live().at(index),
    push(value: V): void {
      list.push(value);
      deadlines.push(lifetime.grant());
    },
    shift: () => (live().length > 0 ? shift() : undefined),
    clear(): void {
      list.clear();
      deadlines.clear();
    },
    [Symbol.iterator]: () => live()[Symbol.iterator](),
  };
}

export function expiringMap<K extends MapKey, V>(map: MapState<K, V>, ...home: Home): MapState<K, V> {
  const [tables, name, scope] = home;
  const deadlines = tables.table(`${name}/deadlines`, NUMBER_FORMAT);
  /** Each entry's deadline, followed by its key. */
  const queue = new SortedIndex(tables, `${name}/queue`);

  const reschedule = (key: K, deadline: number | undefined): void => {
    const encoded = encodeMapKey(key);
    const cell = delimit(scope.key) + encoded;
    const before = deadlines.get(cell);
    if (before === deadline) return;
    if (before !== undefined) queue.delete(scope.key, encodeNumber(before) + encoded);
    if (deadline === undefined) return deadlines.delete(cell);
    deadlines.set(cell, deadline);
    queue.add(scope.key, encodeNumber(deadline) + encoded);
  };
  const remove = (key: K): boolean => {
    reschedule(key, undefined);
    return map.delete(key);
  };
  const lifetime = new Lifetime(...home, {
    firstDeadline(): number | undefined {
      const first = queue.edge(scope.key, 'first');
      return first === undefined ? undefined : decodeNumber(first, 0);
    },
    dropFirst: () => remove(decodeMapKey((queue.edge(scope.key, 'first') as string).slice(NUMBER_BYTES)) as K),
  });
  const live = catchingUp(map, lifetime);
  return {
    get size(): number {
      return live().size;
    },
    get: (key) => live().get(key),
    has: (key) => live().has(key),
    set(key: K, value: V): void {
      map.set(key, value);
      reschedule(key, lifetime.grant());
    },
    delete: (key) => live().has(key) && remove(key),
    clear(): void {
      for (const key of map.keys()) remove(key);
    },
    keys: (range) => live().keys(range),
    values: (range) => live().values(range),
    entries: (range) => live().entries(range),
    [Symbol.iterator]: () => live().entries(),
  };
}
