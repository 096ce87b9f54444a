import type { Assignment, Candidate, TopicPartition } from '../../kafka/port.ts';
import { type StateDirectory, shardId } from '../../state/directory.ts';
import type { Plan, TaskSpec } from '../plan/plan.ts';
import { assignTasks, type Claims } from './balance.ts';

// Translates between tasks and the partitions that a consumer group deals in.

const NO_CLAIMS: Claims = { running: [], stored: {} };

export function subscriptionOf({ layout }: Plan): string[] {
  return [...new Set([...layout.inputs.keys(), ...layout.subTopologies.map((part) => part.leadTopic)])];
}

/** A sub-topology's inputs may have fewer partitions than it has tasks. */
export function inputPartitionsOf(plan: Plan, { part, partition }: TaskSpec): TopicPartition[] {
  return part.inputs.flatMap(({ topic }) => (partition < plan.topic(topic).partitions ? [{ topic, partition }] : []));
}

export function tasksOf(plan: Plan, { partitions }: Pick<Assignment, 'partitions'>): TaskSpec[] {
  return plan.tasks.filter((task) =>
    partitions.some(({ topic, partition }) => topic === task.part.leadTopic && partition === task.partition),
  );
}

export function encodeClaims(plan: Plan, running: readonly TaskSpec[], directory: StateDirectory): Buffer {
  const stored = plan.tasks.flatMap(({ id, part, partition }) => {
    const checkpoints = part.stateful.flatMap(({ node, changelog }) => {
      const { checkpoint } = directory.shard(shardId(node.name, partition));
      return checkpoint?.topicId === plan.topic(changelog).id ? [checkpoint] : [];
    });
    return checkpoints.length > 0 ? [[id, checkpoints.reduce((sum, { offset }) => sum + offset, 0)]] : [];
  });
  const claims: Claims = { running: running.map(({ id }) => id), stored: Object.fromEntries(stored) };
  return Buffer.from(JSON.stringify(claims));
}

/** Claims only steer the assignment, so a member whose claims cannot be read has none. */
function decodeClaims(userData: Buffer): Claims {
  try {
    return { ...NO_CLAIMS, ...JSON.parse(userData.toString()) };
  } catch {
    return NO_CLAIMS;
  }
}

export function sharePartitions(plan: Plan, candidates: readonly Candidate[]): Map<string, TopicPartition[]> {
  // Stateless tasks come first, since the assignor moves those of earlier groups first.
  const parts = plan.layout.subTopologies.toSorted((a, b) => a.stateful.length - b.stateful.length);
  const groups = parts.map((part) => plan.tasks.filter((task) => task.part === part).map(({ id }) => id));
  const shares = assignTasks(
    groups,
    new Map(candidates.map(({ memberId, userData }) => [memberId, decodeClaims(userData)])),
  );
  const partitionsFor = (task: TaskSpec): TopicPartition[] => [
    { topic: task.part.leadTopic, partition: task.partition },
    ...inputPartitionsOf(plan, task).filter(({ topic }) => topic !== task.part.leadTopic),
  ];
  return new Map(
    [...shares].map(([member, ids]) => [
      member,
      plan.tasks.filter(({ id }) => ids.includes(id)).flatMap(partitionsFor),
    ]),
  );
}
