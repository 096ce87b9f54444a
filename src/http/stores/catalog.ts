import type { ProcessorNode } from '../../dsl/graph.ts';
import type { Layout } from '../../runtime/layout.ts';
import { type StateSpec, storeName } from '../../state/spec.ts';
import { notFound } from '../problem.ts';

export interface StoreInfo {
  readonly name: string;
  readonly spec: StateSpec<unknown>;
  readonly node: ProcessorNode;
  /** A shared store has one entry in each task, and the task's partition serves as its key. */
  readonly shared: boolean;
}

const catalogs = new WeakMap<ProcessorNode, StoreInfo[]>();

export function storesOf(node: ProcessorNode): StoreInfo[] {
  const stores =
    catalogs.get(node) ??
    [node.state, node.shared].flatMap((specs) =>
      Object.entries(specs).map(([field, spec]) => ({
        name: storeName(field, spec),
        spec,
        node,
        shared: specs === node.shared,
      })),
    );
  catalogs.set(node, stores);
  return stores;
}

export function allStores({ nodes }: Layout): StoreInfo[] {
  return nodes.flatMap((node) => (node.kind === 'processor' ? storesOf(node) : []));
}

export function findStore(stores: readonly StoreInfo[], name: string): StoreInfo {
  const store = stores.find((candidate) => candidate.name === name);
  if (store) return store;
  const known = stores.map((other) => other.name).join(', ') || 'none';
  throw notFound('store', `There is no store ${JSON.stringify(name)}. The topology has ${known}.`);
}
