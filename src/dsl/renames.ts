import type { Node } from './graph.ts';
import { storesOf } from './stores.ts';
import type { TopologyOptions } from './topology.ts';

type Names = Readonly<Record<string, string>>;

/** Has what was renamed go on under the name that it was first stored by. Nothing is copied, so either version can run. */
export function applyRenames(nodes: readonly Node[], renamed: TopologyOptions<never>['renamed'] = {}): void {
  const { operators = {}, shuffles = {}, stores = {} } = renamed;
  for (const node of nodes) {
    if (node.kind === 'shuffle' || node.kind === 'sink-connector') {
      // A plain shuffle may be called as an operator is without being part of it.
      const isPart = !Object.hasOwn(operators, node.name) || (node.kind === 'shuffle' && node.routing === 'broadcast');
      node.storedName = formerName(node.name, shuffles) ?? (isPart ? formerName(node.name, operators) : undefined);
    } else if (node.kind === 'processor' || node.kind === 'source-connector') {
      node.storedName = formerName(node.name, operators);
    }
    if (node.kind !== 'processor') continue;
    node.storedNames = new Map(
      storesOf(node).map(({ name, spec }) => {
        const isPart = spec.name !== undefined && node.storedName !== undefined;
        return [name, formerName(name, stores) ?? (isPart ? formerName(name, operators) : undefined) ?? name];
      }),
    );
  }
}

/** Ready-made operators call their parts `<name>.<part>`, and those follow the name. */
function formerName(name: string, names: Names): string | undefined {
  const [match] = Object.keys(names)
    .filter((current) => name === current || name.startsWith(`${current}.`))
    .sort((a, b) => b.length - a.length);
  return match === undefined ? undefined : names[match] + name.slice(match.length);
}
