import { TailraceError } from '../../errors.ts';
import { partitionName } from '../../kafka/partition-name.ts';
import type { CommittedOffset, TopicPartition } from '../../kafka/port.ts';
import { formatOwnership, parseOwnership } from '../commit/offsets.ts';
import type { Environment } from '../environment.ts';
import { changelogTopic, transactionalId } from '../plan/names.ts';
import type { Plan, TaskSpec } from '../plan/plan.ts';
import { inputPartitionsOf } from './protocol.ts';

export interface StartingPoint extends CommittedOffset {
  /** The high watermark once the earlier owners had finished. */
  readonly end: number;
}

/**
 * Ends the transactions that instances which have left the group may have left open. Until they time out, those would
 * keep offsets from becoming stable and hold every reader back.
 */
export async function fenceDeparted(
  env: Environment,
  plan: Plan,
  tasks: readonly TaskSpec[],
  present: ReadonlySet<string>,
  seenBefore: Iterable<string>,
): Promise<void> {
  const { appId } = plan.layout;
  const places = tasks.flatMap((task) => inputPartitionsOf(plan, task));
  const latest = await env.driver.admin.committedOffsets(appId, places, 'latest');
  const suspects = new Set([...seenBefore, ...latest.flatMap((offset) => parseOwnership(offset)?.owner ?? [])]);
  const departed = [...suspects].filter((id) => !present.has(id) && id !== env.directory.instanceId);
  await Promise.all(departed.map(async (id) => (await env.driver.createProducer(transactionalId(appId, id))).close()));
}

/** Where each input partition of the tasks carries on, by name, with this instance written in as its owner. */
export async function findStartingPoints(
  env: Environment,
  plan: Plan,
  tasks: readonly TaskSpec[],
): Promise<Map<string, StartingPoint>> {
  const { admin } = env.driver;
  const inputs = tasks.flatMap((task) => inputPartitionsOf(plan, task).map((place) => ({ place, task })));
  const places = inputs.map(({ place }) => place);
  // Stable offsets come first. They wait out the last owner's commit, so that every end read later covers it.
  const committed = await admin.committedOffsets(plan.layout.appId, places, 'stable');
  const [starts, ends] = await Promise.all([admin.listOffsets(places, 'start'), admin.listOffsets(places, 'end')]);
  for (const offset of committed) refuseReplacedChangelogs(plan, offset);
  if (committed.every((offset) => !offset)) await refuseStateWithoutOffsets(env, plan);

  return new Map(
    inputs.map(({ place, task }, i) => {
      const nominal = plan.layout.inputs.get(place.topic)?.kind === 'source-connector';
      const offset = nominal ? 0 : checkedOffset(env, place, committed[i]?.offset ?? starts[i], starts[i], ends[i]);
      const metadata = formatOwnership(plan, task, env.directory.instanceId);
      return [partitionName(place), { ...place, offset, metadata, end: ends[i] }];
    }),
  );
}

function checkedOffset(env: Environment, place: TopicPartition, offset: number, start: number, end: number): number {
  if (offset >= start && offset <= end) return offset;
  const problem =
    offset < start
      ? `Offsets ${offset} to ${start - 1} of ${partitionName(place)} were deleted before they were processed.`
      : `${partitionName(place)} has lost offsets ${end} to ${offset - 1}, which were already processed.`;
  if (!env.skipLostInput) {
    const fix = "To carry on without them, start with --skip-lost-input. To prevent it, raise the topic's retention.";
    throw new TailraceError('INPUT_LOST', `${problem} ${fix}`);
  }
  env.logger.warn({}, `${problem} Carrying on without them.`);
  return offset < start ? start : end;
}

function refuseReplacedChangelogs(plan: Plan, offset: CommittedOffset | undefined): void {
  for (const [operator, topicId] of Object.entries(parseOwnership(offset)?.changelogs ?? {})) {
    const changelog = plan.topics.get(changelogTopic(plan.layout.appId, operator));
    if (!changelog || changelog.id === topicId) continue;
    throw new TailraceError(
      'TOPOLOGY_CHANGED',
      `The changelog ${changelog.name} was deleted or created anew, so the state of '${operator}' is lost, though its ` +
        'input counts as processed. Run tailrace reset to start over, or restore a savepoint.',
    );
  }
}

/**
 * Kafka forgets the offsets of a group that has been stopped for long, and the input would be applied a second time.
 * Every task counts, since the first instance to commit an offset would hide the loss from the others.
 */
async function refuseStateWithoutOffsets(env: Environment, plan: Plan): Promise<void> {
  const { admin } = env.driver;
  const { appId } = plan.layout;
  const changelogs = plan.tasks.flatMap(({ part, partition }) =>
    part.stateful.map(({ changelog }) => ({ topic: changelog, partition })),
  );
  const ends = await admin.listOffsets(changelogs, 'end');
  const written = changelogs.find((_, i) => ends[i] > 0);
  if (!written) return;
  const everywhere = plan.tasks.flatMap((task) => inputPartitionsOf(plan, task));
  if ((await admin.committedOffsets(appId, everywhere, 'stable')).some(Boolean)) return;
  throw new TailraceError(
    'INPUT_LOST',
    `The changelog ${written.topic} holds state, but the group '${appId}' has no offsets for this topology's inputs. ` +
      'If another application has that id, give this one its own with --app-id. Otherwise the offsets expired or were ' +
      "deleted, and input would be applied twice: set the group's offsets by hand, or run tailrace reset to start over.",
  );
}
