import type { Setup } from './setup.ts';

const setups = new WeakMap<object, Setup>();

/** Marks the stores of the operator that collects transactions, so that queries can find it in any copy of the graph. */
export function queryable<Stores extends { readonly state: object }>(stores: Stores, setup: Setup): Stores {
  setups.set(stores.state, setup);
  return stores;
}

/** The setup that an operator's `state` was marked with, if it was. */
export function setupBehind(state: object): Setup | undefined {
  return setups.get(state);
}
