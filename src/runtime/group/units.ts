import { taskId } from '../plan/plan.ts';
import type { Part, Subscription } from './protocol.ts';

/** What the assignor needs to know of a member. */
export type Applicant = Omit<Subscription, 'identity' | 'established'>;

/** One member's relation to a unit in which it has tasks. */
export interface Stake {
  readonly member: Applicant;
  readonly tasks: readonly string[];
  /** The topics that those tasks read or keep their state in. */
  readonly topics: readonly string[];
  readonly stateful: boolean;
  readonly held: readonly string[];
  /** Whether it was meant for this member last time. */
  readonly meant: boolean;
  readonly warm: boolean;
  /** How much of its state is on the member's disk, or -1. */
  readonly stored: number;
}

/**
 * What has one owner at a time. Where all members run one topology, that is a task. Where they do not, it is one
 * partition of all the sub-topologies, of any version, that are linked by a topic.
 */
export interface Unit {
  /** The same for all partitions of those sub-topologies. */
  readonly family: string;
  readonly id: string;
  readonly stakes: readonly Stake[];
}

/** Those with the least state come first. */
export function unitsOf(members: readonly Applicant[]): Unit[] {
  const stateOf = (parts: readonly Part[]): number => Math.max(...parts.map(({ changelogs }) => changelogs.length));
  return link(members.flatMap(({ parts }) => parts))
    .sort((a, b) => stateOf(a) - stateOf(b))
    .flatMap((linked, family) =>
      Array.from({ length: Math.max(...linked.map(({ tasks }) => tasks)) }, (_, partition) => ({
        family: String(family),
        id: `${family}/${partition}`,
        stakes: members.flatMap((member) => {
          const own = member.parts.filter((part) => partition < part.tasks && linked.includes(part));
          return own.length > 0 ? [stakeOf(member, own, partition)] : [];
        }),
      })),
    );
}

function topicsOf({ inputs, changelogs }: Part): string[] {
  return [...inputs, ...changelogs];
}

function link(parts: readonly Part[]): Part[][] {
  const families: { topics: Set<string>; parts: Part[] }[] = [];
  for (const part of parts) {
    const [first, ...others] = families.filter(({ topics }) => topicsOf(part).some((topic) => topics.has(topic)));
    const family = first ?? { topics: new Set(), parts: [] };
    if (!first) families.push(family);
    for (const joining of [part, ...others.flatMap((other) => other.parts)]) {
      family.parts.push(joining);
      for (const topic of topicsOf(joining)) family.topics.add(topic);
    }
    for (const other of others) families.splice(families.indexOf(other), 1);
  }
  return families.map((family) => family.parts);
}

function stakeOf(member: Applicant, parts: readonly Part[], partition: number): Stake {
  const idsOf = (some: readonly Part[]): string[] => some.map(({ name }) => taskId(name, partition));
  const tasks = idsOf(parts);
  const stateful = idsOf(parts.filter(({ changelogs }) => changelogs.length > 0));
  const offsets = stateful.filter((id) => Object.hasOwn(member.stored, id)).map((id) => member.stored[id]);
  return {
    member,
    tasks,
    topics: [...new Set(parts.flatMap(topicsOf))],
    stateful: stateful.length > 0,
    held: tasks.filter((id) => member.held.includes(id)),
    meant: tasks.some((id) => member.running.includes(id)),
    warm: stateful.every((id) => member.warm.includes(id)),
    stored: offsets.length > 0 ? offsets.reduce((sum, offset) => sum + offset) : -1,
  };
}

/** The item with the highest scores, of which an earlier one outweighs all later ones. The first wins a tie. */
export function best<T>(items: readonly T[], scoresOf: (item: T) => readonly (number | boolean)[]): T | undefined {
  const scored = items.map((item) => ({ item, scores: scoresOf(item).map(Number) }));
  return scored.sort((a, b) => b.scores.map((score, i) => score - a.scores[i]).find((lead) => lead !== 0) ?? 0)[0]
    ?.item;
}
