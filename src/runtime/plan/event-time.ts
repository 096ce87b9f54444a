import { type Edge, isInput, type Node } from '../../dsl/graph.ts';

/** The ways by which event time comes to a node. A broadcast, a sink's rejections and reports of progress bring none. */
export function timedEdgesOf({ edges = [] }: Node): Edge[] {
  return edges.filter(({ from }) => {
    if (from.kind === 'shuffle') return from.routing === 'key';
    return from.kind === 'source' ? from.read !== undefined : from.kind !== 'output' && from.kind !== 'sink-connector';
  });
}

/** The nodes, and all that their event time comes from, through shuffles too. */
function timedBefore(nodes: readonly Node[]): Node[] {
  const found = new Set(nodes);
  for (const node of found) for (const { from } of timedEdgesOf(node)) found.add(from);
  return [...found];
}

/** Whether all that a node emits comes from topics that are read ahead of the others. */
export function isReadAhead(node: Node): boolean {
  const sources = timedBefore([node]).filter(({ kind }) => kind === 'source' || kind === 'source-connector');
  return sources.length > 0 && sources.every((source) => source.kind === 'source' && source.eager);
}

/** Whether an operator reads one partition and nothing else, so that the highest timestamp there is its event time. */
export function readsOnePartition(node: Node): boolean {
  const [first, ...others] = timedEdgesOf(node);
  return others.length === 0 && (!first || first.from.kind === 'source' || first.from.kind === 'source-connector');
}

function waitsForWatermarks(node: Node): boolean {
  return node.kind === 'processor' && node.usesEventClock && !readsOnePartition(node);
}

/** The operators whose event time has to wait for watermarks, and all that those come from. */
export function watermarkedNodes(nodes: readonly Node[]): Set<Node> {
  return new Set(timedBefore(nodes.filter(waitsForWatermarks)));
}

/** The nodes that another's event time waits for, and that take their own from topics with no shuffle between. */
export function awaitedAtSources(nodes: readonly Node[]): Map<Node, Node[]> {
  const awaited = timedBefore(
    nodes.filter(waitsForWatermarks).flatMap((node) => timedEdgesOf(node).map(({ from }) => from)),
  );
  const inputs = awaited.map((node): [Node, Node[]] => [node, timedBefore([node]).filter(isInput)]);
  return new Map(inputs.filter(([, own]) => own.every(({ kind }) => kind === 'source')));
}
