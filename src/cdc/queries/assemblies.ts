import type { Node, ProcessorNode } from '../../dsl/graph.ts';
import type { Setup } from '../assembly/setup.ts';

/** One use of `assembleTransactions` in a graph. */
export interface Assembly {
  readonly name: string;
  readonly auditTopic: string;
  readonly collector: ProcessorNode;
  /** There is none without commit order. */
  readonly releaser: ProcessorNode | undefined;
}

const setups = new WeakMap<object, Setup>();

/** Marks the stores of the operator that collects transactions, so that queries can find it in any copy of the graph. */
export function queryable<Stores extends { readonly state: object }>(stores: Stores, setup: Setup): Stores {
  setups.set(stores.state, setup);
  return stores;
}

export function isCollector(node: Node): node is ProcessorNode {
  return node.kind === 'processor' && setups.has(node.state);
}

export function setupOf(collector: ProcessorNode): Setup {
  return setups.get(collector.state) as Setup;
}

export function assembliesOf(nodes: readonly Node[]): Assembly[] {
  const operators = nodes.filter((node) => node.kind === 'processor');
  return operators.filter(isCollector).map((collector) => {
    const { name, auditTopic } = setupOf(collector);
    return { name, auditTopic, collector, releaser: operators.find((node) => node.name === `${name}.release`) };
  });
}
