import { storedNameOf } from '../../dsl/graph.ts';
import type { CommittedOffset } from '../../kafka/port.ts';
import type { Plan, TaskSpec } from '../plan/plan.ts';

/** Kept as the metadata of every committed offset. */
export interface Ownership {
  readonly v: 1;
  /** The instance that committed, whose open transaction a successor may have to end. */
  readonly owner: string;
  /** The topic id of the changelog that each operator's state was in, by the name that the operator is stored under. */
  readonly changelogs: Readonly<Record<string, string>>;
  /** The highest timestamp of each operator that its peers on quiet partitions may follow. */
  readonly eventTimes?: Readonly<Record<string, number>>;
}

export function formatOwnership(
  plan: Plan,
  { part }: Pick<TaskSpec, 'part'>,
  owner: string,
  eventTimes?: Ownership['eventTimes'],
): string {
  const changelogs = part.stateful.map(({ node, changelog }) => [storedNameOf(node), plan.topic(changelog).id]);
  return JSON.stringify({ v: 1, owner, changelogs: Object.fromEntries(changelogs), eventTimes } satisfies Ownership);
}

export function withEventTimes(offset: CommittedOffset, eventTimes: Ownership['eventTimes']): CommittedOffset {
  return { ...offset, metadata: JSON.stringify({ ...parseOwnership(offset), eventTimes }) };
}

/** Offsets that Kafka's own tools have set carry none. */
export function parseOwnership(offset: CommittedOffset | undefined): Ownership | undefined {
  try {
    const ownership = JSON.parse(offset?.metadata ?? '');
    return ownership.v === 1 ? ownership : undefined;
  } catch {
    return undefined;
  }
}
