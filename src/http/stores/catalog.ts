import type { ProcessorNode } from '../../dsl/graph.ts';
import { storesOf as listStores, type Store } from '../../dsl/stores.ts';
import type { Layout } from '../../runtime/index.ts';
import { notFound, unavailable } from '../problem.ts';

/** Every read starts with a look-up, and a graph never changes. */
function remembered<Key extends object>(list: (key: Key) => Store[]): (key: Key) => readonly Store[] {
  const lists = new WeakMap<Key, Store[]>();
  return (key) => lists.get(key) ?? (lists.set(key, list(key)).get(key) as Store[]);
}

export const storesOf = remembered(listStores);

export const allStores = remembered(({ nodes }: Layout) =>
  nodes.flatMap((node) => (node.kind === 'processor' ? storesOf(node) : [])),
);

export function findStore(stores: readonly Store[], name: string): Store {
  const store = stores.find((candidate) => candidate.name === name);
  if (store) return store;
  const known = stores.map((other) => other.name).join(', ') || 'none';
  throw notFound('store', `There is no store ${JSON.stringify(name)}. The topology has ${known}.`);
}

/** Instances name stores to each other as they are stored, which is the same before and after a rename. */
export function storedAs(node: ProcessorNode, storedName: string): Store {
  const store = storesOf(node).find((candidate) => candidate.storedName === storedName);
  if (store) return store;
  throw unavailable(
    `The task is on an instance whose version of the topology has no store ${JSON.stringify(storedName)}.`,
  );
}
