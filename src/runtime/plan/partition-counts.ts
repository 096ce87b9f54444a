import { titleOf } from '../../dsl/graph.ts';
import { TailraceError } from '../../errors.ts';
import type { Input, Layout, SubTopology } from './layout.ts';

/** The partition counts of the topics that exist. */
export type Existing = ReadonlyMap<string, number>;

interface Demand {
  readonly by: string;
  readonly partitions: number;
}

export function internalTopicsOf(part: SubTopology): string[] {
  const shuffles = part.inputs.filter((input) => input.kind !== 'source').map((input) => input.topic);
  return [...new Set([...shuffles, ...part.stateful.map(({ changelog }) => changelog)])];
}

export function widestSource(inputs: Iterable<Input>, existing: Existing): number {
  const widths = [...inputs].map((input) =>
    input.kind === 'source' ? (existing.get(input.topic) ?? 1) : widestSource(input.writers, existing),
  );
  return Math.max(1, ...widths);
}

/** How many tasks a sub-topology has, which is also how many partitions each of its internal topics must have. */
export function taskCount(part: SubTopology, layout: Layout, existing: Existing): number {
  const [demand, ...others] = part.inputs.flatMap((input) => demandsOf(input, existing));
  const conflict = others.find((other) => other.partitions !== demand.partitions);
  if (conflict) {
    throw new TailraceError(
      'TOPIC_MISMATCH',
      `The ${demand.by} has ${demand.partitions} partitions and the ${conflict.by} has ${conflict.partitions}, so a ` +
        `key's records would not meet in '${part.name}'. Give both one count, or read with source() and keyBy().`,
    );
  }
  // State that is kept by partition stays in place when partitions are added. State that is kept by key does not.
  if (!demand && part.inputs.every((input) => input.kind === 'source')) return widestSource(part.inputs, existing);

  const made = internalTopicsOf(part).filter((topic) => existing.has(topic));
  const count = demand?.partitions ?? existing.get(made[0]) ?? widestSource(part.inputs, existing);
  const misfit = made.find((topic) => existing.get(topic) !== count);
  if (misfit) {
    throw new TailraceError(
      'TOPOLOGY_CHANGED',
      `The topic ${misfit} has ${existing.get(misfit)} partitions, but the ${demand?.by ?? `topic ${made[0]}`} now has ` +
        `${count}, which would leave state in the wrong tasks. Go back to the old count, or run tailrace reset for '${layout.appId}'.`,
    );
  }
  return count;
}

function demandsOf(input: Input, existing: Existing): Demand[] {
  return input.nodes.flatMap((node): Demand[] => {
    const by = titleOf(node);
    if (node.kind === 'source-connector') return [{ by, partitions: 1 }];
    const partitions = node.kind === 'source' ? node.keying === 'key' && existing.get(input.topic) : node.partitions;
    return partitions ? [{ by, partitions }] : [];
  });
}
