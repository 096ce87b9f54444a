import type { Scope, Tables } from '../state/cells.ts';
import type { Handles, StateSpec, StateSpecs } from '../state/spec.ts';
import type { ProcessorNode } from './graph.ts';

/** One store of an operator. */
export interface Store {
  readonly node: ProcessorNode;
  /** In the operator's `state` or `shared`. */
  readonly field: string;
  /** What queries call it. */
  readonly name: string;
  /** What the changelog and the disk call it, which a rename does not change. */
  readonly storedName: string;
  readonly spec: StateSpec<unknown>;
  /** A shared store has one entry in each task, and the task's partition serves as its key. */
  readonly shared: boolean;
}

export function storesOf(node: ProcessorNode): Store[] {
  return [node.state, node.shared].flatMap((specs, which) =>
    Object.entries(specs).map(([field, spec]) => {
      const name = spec.name ?? field;
      return { node, field, name, storedName: node.storedNames?.get(name) ?? name, spec, shared: which === 1 };
    }),
  );
}

export function openStores(
  node: ProcessorNode,
  which: 'state' | 'shared',
  tables: Tables,
  scope: Scope,
): Handles<StateSpecs> {
  const stores = storesOf(node).filter(({ shared }) => shared === (which === 'shared'));
  return Object.fromEntries(stores.map(({ field, spec, storedName }) => [field, spec.open(tables, storedName, scope)]));
}
