import type { Binary } from '../../codecs/binary.ts';
import { SHARED_KEY } from '../../dsl/processor.ts';
import type { Store } from '../../dsl/stores.ts';
import { TailraceError } from '../../errors.ts';
import { decodeKey, encodeKey, partitionCount } from '../../runtime/index.ts';
import { contentsOf } from '../../state/contents.ts';
import type { ListState, MapState, ValueState } from '../../state/handles.ts';
import type { StateSpec, TimeRange } from '../../state/spec.ts';
import { committedTables } from '../../state/workspace.ts';
import type { Cluster } from '../cluster/cluster.ts';
import { onceReady } from '../cluster/question.ts';
import { allStores, findStore } from './catalog.ts';
import { type Cell, readCells } from './questions.ts';
import { type Place, scanKeys, sharedPlace } from './scan.ts';

const KEYS_PER_CALL = 256;

/** What a store holds for one key: a value, a list's items or a map's entries. */
export type Contents<Handle> =
  Handle extends MapState<infer K, infer V>
    ? [K, V][]
    : Handle extends ListState<infer V>
      ? V[]
      : Handle extends ValueState<infer V>
        ? V
        : unknown;

/**
 * Reads one store's committed state, on whichever instances have it. While a task moves, a read rejects with
 * STATE_UNAVAILABLE, and is worth trying again.
 *
 * @example
 * for await (const [account, balance] of reader.entries({ prefix: 'eu-' })) console.log(account, balance);
 */
export interface StoreReader<K, V> {
  /** The range is for windowed stores. */
  get(key: K, range?: TimeRange): Promise<V | undefined>;
  entries(options?: TimeRange & { readonly prefix?: string }): AsyncIterableIterator<[K, V]>;
}

export function storeReader<K, V>(cluster: Cluster, wanted: string | StateSpec<unknown>): StoreReader<K, V> {
  const stores = allStores(cluster.instance.layout);
  const name = typeof wanted === 'string' ? wanted : (stores.find(({ spec }) => spec === wanted) ?? wanted).name;
  if (name === undefined) {
    const fix = "Declare it outside the topology's function and use it there, or give it a name.";
    throw new TailraceError('INVALID_USAGE', `The store is not one of the topology's. ${fix}`);
  }
  const store = findStore(stores, name);
  const { node, shared } = store;

  async function read(places: readonly Place[], { from, to }: TimeRange): Promise<(V | undefined)[]> {
    const asks = places.map((place) => [place.to, { store: store.storedName, key: place.key, from, to }] as const);
    const found = await cluster.ask(readCells, node, asks);
    return onceReady(() => found.map((cells, i) => decode(store, places[i].key, cells, { from, to }) as V | undefined));
  }

  return {
    async get(key, range = {}) {
      if (shared && !(Number(key) >= 0 && Number(key) < partitionCount(cluster.plan, node))) return undefined;
      const encoded = shared ? undefined : await onceReady(() => encodeKey(node, key));
      return (await read([encoded === undefined ? sharedPlace(Number(key)) : { key: encoded, to: encoded }], range))[0];
    },

    async *entries({ prefix = '', ...range } = {}) {
      for (let from: Binary | undefined = ''; from !== undefined; ) {
        const { places, next } = await scanKeys(cluster, store, { prefix, from, limit: KEYS_PER_CALL });
        for (const [i, value] of (await read(places, range)).entries()) {
          const { key, to } = places[i];
          if (value !== undefined) yield [(shared ? to : await onceReady(() => decodeKey(node, key))) as K, value];
        }
        from = next;
      }
    },
  };
}

function decode({ storedName, spec, shared }: Store, key: Binary, cells: readonly Cell[], range: TimeRange): unknown {
  const tables = committedTables({
    table: (table) => new Map(cells.filter(([own]) => own === table).map(([, cell, stored]) => [cell, stored])),
  });
  return contentsOf(spec, spec.open(tables, storedName, { key: shared ? SHARED_KEY : key }), range);
}
