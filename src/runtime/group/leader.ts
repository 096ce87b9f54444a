import type { Candidate, Share, TopicPartition } from '../../kafka/port.ts';
import { type Plan, taskId } from '../plan/plan.ts';
import { assignTasks } from './assignor.ts';
import { decodeSubscription, encodeVerdict, type Part, type Peer, partsOf, type Subscription } from './protocol.ts';

/** The leader's part in a rebalance: from the members' subscriptions to what the group hands each of them. */
export function shareTasks(plan: Plan, candidates: readonly Candidate[]): Map<string, Share> {
  const subscriptions = candidates.map(({ userData }) => decodeSubscription(userData));
  const shares = subscriptions.every((subscription) => 'identity' in subscription)
    ? cooperatively(plan, subscriptions)
    : eagerly(plan, subscriptions);
  return new Map(candidates.map(({ memberId }, i) => [memberId, shares[i]]));
}

function cooperatively(plan: Plan, members: readonly Subscription[]): Share[] {
  const placements = assignTasks(members);
  const peers = members.map(({ identity, established, parts }, i): Peer => {
    const { active, standby } = placements[i];
    return { ...identity, established, parts, active, standby };
  });
  return placements.map((own, i) => ({
    partitions: partitionsOf(own.active, members[i].parts, plan),
    userData: encodeVerdict({ own, peers }),
  }));
}

/** While a member of release 0.1.0 is in the group, all give up everything at each rebalance, as it does. */
function eagerly(plan: Plan, members: readonly Pick<Subscription, 'running' | 'stored'>[]): Share[] {
  const parts = partsOf(plan);
  const bare = { parts, held: [], warm: [], standbys: 0, leaving: false };
  const placements = assignTasks(members.map(({ running, stored }) => ({ ...bare, running, stored })));
  return placements.map(({ active }) => ({ partitions: partitionsOf(active, parts, plan) }));
}

/** A task goes with its partition of its lead topic. Its inputs are there for Kafka's tools, which show lag by member. */
function partitionsOf(tasks: readonly string[], parts: readonly Part[], plan: Plan): TopicPartition[] {
  return parts.flatMap(({ name, tasks: count, inputs, changelogs }) =>
    Array.from({ length: count }, (_, partition) => partition)
      .filter((partition) => tasks.includes(taskId(name, partition)))
      .flatMap((partition) => {
        const [lead = inputs[0]] = changelogs;
        const read = inputs.filter(
          (topic) => topic !== lead && partition < (plan.topics.get(topic)?.partitions ?? count),
        );
        return [lead, ...read].map((topic) => ({ topic, partition }));
      }),
  );
}
