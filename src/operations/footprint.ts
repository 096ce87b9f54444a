import { TailraceError } from '../errors.ts';
import { partitionsOf } from '../kafka/partition-name.ts';
import type { Admin, CommittedOffset, Driver, TopicInfo, TopicPartition } from '../kafka/port.ts';
import { internalPrefix, parseOwnership, transactionalId } from '../runtime/index.ts';

const PARTITIONS_PER_REQUEST = 5000;

/** What an application has on a cluster. It is found without the topology, which may have changed since it ran. */
export interface Footprint {
  /** Every topic that this client can see, by name. */
  readonly topics: ReadonlyMap<string, TopicInfo>;
  readonly internal: readonly TopicInfo[];
  readonly offsets: readonly CommittedOffset[];
}

async function refuseRunning(admin: Admin, appId: string): Promise<void> {
  const { length } = (await admin.describeGroup(appId)).members;
  if (length === 0) return;
  throw new TailraceError(
    'APPLICATION_RUNNING',
    `The application '${appId}' is running: its group has ${length} ${length > 1 ? 'members' : 'member'}. ` +
      'Stop every instance first. One that was killed counts until its session times out.',
  );
}

/** Only looks. Refuses an application that is running. */
export async function findFootprint(admin: Admin, appId: string): Promise<Footprint> {
  await refuseRunning(admin, appId);
  const names = (await admin.listTopics()).sort();
  const topics = (await admin.describeTopics(names)).filter((topic) => topic !== undefined);
  return {
    topics: new Map(topics.map((topic) => [topic.name, topic])),
    internal: topics.filter(({ name }) => name.startsWith(internalPrefix(appId))),
    offsets: await offsetsIn(admin, appId, topics, 'latest'),
  };
}

/** Ends the transactions that dead instances left open, and gives the footprint as it is then. */
export async function settleFootprint(driver: Driver, appId: string): Promise<Footprint> {
  const footprint = await findFootprint(driver.admin, appId);
  const owners = new Set(footprint.offsets.flatMap((offset) => parseOwnership(offset)?.owner ?? []));
  for (const owner of owners) await (await driver.createProducer(transactionalId(appId, owner))).close();
  // An instance that died in its first commit is nobody's owner yet. This waits for that one to time out.
  return { ...footprint, offsets: await offsetsIn(driver.admin, appId, [...footprint.topics.values()], 'stable') };
}

export function allPartitionsOf(topics: readonly Pick<TopicInfo, 'name' | 'partitions'>[]): TopicPartition[] {
  return topics.flatMap(({ name, partitions }) => partitionsOf(name, partitions));
}

async function offsetsIn(
  admin: Admin,
  appId: string,
  topics: readonly TopicInfo[],
  which: 'stable' | 'latest',
): Promise<CommittedOffset[]> {
  const places = allPartitionsOf(topics);
  const offsets: CommittedOffset[] = [];
  for (let at = 0; at < places.length; at += PARTITIONS_PER_REQUEST) {
    const found = await admin.committedOffsets(appId, places.slice(at, at + PARTITIONS_PER_REQUEST), which);
    offsets.push(...found.filter((offset) => offset !== undefined));
  }
  return offsets;
}
