import type { ProcessorNode } from '../../dsl/graph.ts';
import type { Layout } from '../../runtime/plan/layout.ts';
import { type StateSpec, storeName } from '../../state/spec.ts';
import { notFound } from '../problem.ts';

export interface StoreInfo {
  readonly name: string;
  readonly spec: StateSpec<unknown>;
  readonly node: ProcessorNode;
  /** A shared store has one entry in each task, and the task's partition serves as its key. */
  readonly shared: boolean;
}

/** Every read starts with a look-up, and a graph never changes. */
function remembered<Key extends object>(list: (key: Key) => StoreInfo[]): (key: Key) => readonly StoreInfo[] {
  const lists = new WeakMap<Key, StoreInfo[]>();
  return (key) => lists.get(key) ?? (lists.set(key, list(key)).get(key) as StoreInfo[]);
}

export const storesOf = remembered((node: ProcessorNode) =>
  [node.state, node.shared].flatMap((specs) =>
    Object.entries(specs).map(([field, spec]) => ({
      name: storeName(field, spec),
      spec,
      node,
      shared: specs === node.shared,
    })),
  ),
);

export const allStores = remembered(({ nodes }: Layout) =>
  nodes.flatMap((node) => (node.kind === 'processor' ? storesOf(node) : [])),
);

export function findStore(stores: readonly StoreInfo[], name: string): StoreInfo {
  const store = stores.find((candidate) => candidate.name === name);
  if (store) return store;
  const known = stores.map((other) => other.name).join(', ') || 'none';
  throw notFound('store', `There is no store ${JSON.stringify(name)}. The topology has ${known}.`);
}
