import { TailraceError } from '../../errors.ts';
import { partitionName, partitionsOf } from '../../kafka/partition-name.ts';
import type { CommittedOffset, PartitionOffset, TopicPartition } from '../../kafka/port.ts';
import type { Probe } from '../changelog/changelog-tail.ts';
import { formatOwnership, parseOwnership } from '../commit/offsets.ts';
import { arrivalTimeOf, type Environment } from '../environment.ts';
import { changelogTopic } from '../plan/names.ts';
import type { Plan, TaskSpec } from '../plan/plan.ts';
import type { StartingPoint } from '../tasks/inputs/input-partition.ts';
import type { Fencing } from './fencing.ts';

/** Where a task's earlier owners left off. */
export interface Inheritance {
  readonly starts: readonly StartingPoint[];
  /** In the order of its stateful operators. */
  readonly changelogEnds: readonly Probe[];
  /** The ends of all partitions of the shuffles that it writes to. */
  readonly barriers: readonly PartitionOffset[];
}

export interface Takeover {
  /** Throws if the task cannot carry on from there. */
  of(task: TaskSpec): Inheritance;
}

/** Waits until the earlier owners of some tasks have finished, and finds out where. */
export async function takeOver(
  env: Environment,
  plan: Plan,
  tasks: readonly TaskSpec[],
  fencing: Fencing,
): Promise<Takeover> {
  const { admin } = env.driver;
  const inputs = tasks.flatMap((task) => plan.inputPartitionsOf(task));
  const written = tasks.flatMap((task) => [...changelogsOf(task), ...shufflesAfter(task, plan)]);
  const all = [...new Map([...inputs, ...written].map((place) => [partitionName(place), place])).values()];

  await fencing.fenceOwnersOf(inputs);
  // Stable offsets come first. They wait out the last owner's commit, so that every end read later covers it.
  const stable = await admin.committedOffsets(plan.layout.appId, inputs, 'stable');
  const [time, arrivalTime] = [env.clock.now(), arrivalTimeOf(env)];
  const [starts, ends] = await Promise.all([admin.listOffsets(inputs, 'start'), admin.listOffsets(all, 'end')]);
  if (stable.every((offset) => !offset)) await refuseStateWithoutOffsets(env, plan);
  const [committedAt, startOf, endOf] = [lookUp(inputs, stable), lookUp(inputs, starts), lookUp(all, ends)];

  const startingPoint = (task: TaskSpec, place: TopicPartition): StartingPoint => {
    const [committed, start, end] = [committedAt(place), startOf(place), endOf(place)];
    refuseReplacedChangelogs(plan, committed);
    const nominal = plan.layout.inputs.get(place.topic)?.kind === 'source-connector';
    const offset = nominal ? 0 : checkedOffset(env, place, committed?.offset ?? start, start, end);
    const metadata = formatOwnership(plan, task, env.directory.instanceId, parseOwnership(committed)?.eventTimes);
    return { ...place, offset, end, arrivalTime, metadata };
  };
  return {
    of: (task) => ({
      starts: plan.inputPartitionsOf(task).map((place) => startingPoint(task, place)),
      changelogEnds: changelogsOf(task).map((place) => ({ time, end: endOf(place) })),
      barriers: shufflesAfter(task, plan).map((place) => ({ ...place, offset: endOf(place) })),
    }),
  };
}

function changelogsOf({ part, partition }: TaskSpec): TopicPartition[] {
  return part.stateful.map(({ changelog }) => ({ topic: changelog, partition }));
}

function shufflesAfter({ part }: TaskSpec, plan: Plan): TopicPartition[] {
  return [...plan.layout.inputs.values()]
    .filter(({ kind, writers }) => kind === 'shuffle' && writers.some((writer) => part.inputs.includes(writer)))
    .flatMap(({ topic }) => partitionsOf(topic, plan.topic(topic).partitions));
}

function lookUp<T>(places: readonly TopicPartition[], answers: readonly T[]): (place: TopicPartition) => T {
  const byName = new Map(places.map((place, i) => [partitionName(place), answers[i]]));
  return (place) => byName.get(partitionName(place)) as T;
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
  const changelogs = plan.tasks.flatMap(changelogsOf);
  const ends = await admin.listOffsets(changelogs, 'end');
  const written = changelogs.find((_, i) => ends[i] > 0);
  if (!written) return;
  const everywhere = plan.tasks.flatMap((task) => plan.inputPartitionsOf(task));
  // Stable ones only as a last resort: while peers commit, some are nearly always pending.
  for (const which of ['latest', 'stable'] as const) {
    if ((await admin.committedOffsets(appId, everywhere, which)).some(Boolean)) return;
  }
  throw new TailraceError(
    'INPUT_LOST',
    `The changelog ${written.topic} holds state, but the group '${appId}' has no offsets for this topology's inputs. ` +
      'If another application has that id, give this one its own with --app-id. Otherwise the offsets expired or were ' +
      "deleted, and input would be applied twice: set the group's offsets by hand, or run tailrace reset to start over.",
  );
}
