import { setupBehind } from '../../cdc/assembly/queryable.ts';
import type { Setup } from '../../cdc/assembly/setup.ts';
import type { Node, ProcessorNode } from '../../dsl/graph.ts';

/** One use of `assembleTransactions` in a graph. */
export interface Assembly {
  readonly name: string;
  readonly auditTopic: string;
  readonly collector: ProcessorNode;
  /** There is none without commit order. */
  readonly releaser: ProcessorNode | undefined;
}

export function isCollector(node: Node): node is ProcessorNode {
  return node.kind === 'processor' && setupBehind(node.state) !== undefined;
}

export function setupOf(collector: ProcessorNode): Setup {
  return setupBehind(collector.state) as Setup;
}

export function assembliesOf(nodes: readonly Node[]): Assembly[] {
  const operators = nodes.filter((node) => node.kind === 'processor');
  return operators.filter(isCollector).map((collector) => {
    const { name, auditTopic } = setupOf(collector);
    return { name, auditTopic, collector, releaser: operators.find((node) => node.name === `${name}.release`) };
  });
}
