import { partitionName, partitionsOf } from '../partition-name.ts';
import type { Admin, TopicInfo, TopicPartition } from '../port.ts';
import type { AdminCalls } from './admin-calls.ts';
import { Failure, isFailure, missingError } from './failures.ts';
import { CALL_TIMEOUT_MS } from './handle.ts';
import { NewTopics } from './new-topics.ts';

const QUICK = { timeout: CALL_TIMEOUT_MS };
/** A change that timed out may still be made, so it is not given up on early. */
const CHANGE_TIMEOUT_MS = 15_000;
const TIMESTAMP_OF = { start: -2, end: -1 };
const NO_TOPIC = /UNKNOWN_(TOPIC|PARTITION)|^_NOENT$/;

/** The rest is borrowed. */
export type ConfluentAdmin = Omit<Admin, 'topicConfig' | 'describeGroup'>;

export function confluentAdmin(calls: AdminCalls): ConfluentAdmin {
  /** Refusals that match `isDone` mean that an earlier try, or someone else, has made the change. */
  const change = (action: string, isDone: RegExp, run: () => Promise<void>): Promise<void> =>
    calls.attempt(action, () => run().catch((error) => (isFailure(error, isDone) ? undefined : Promise.reject(error))));

  const newTopics = new NewTopics();
  const describeOnce = (names: readonly string[]): Promise<(TopicInfo | undefined)[]> =>
    calls.attempt(`describe ${names.join(', ')}`, async () => {
      if (names.length === 0) return [];
      const topics = await calls.call('describeTopics', [...new Set(names)], QUICK);
      const existing = calls.checked(topics, NO_TOPIC).filter(({ error }) => !error?.code);
      return names.map((name) => {
        const topic = existing.find((each) => each.name === name);
        if (!topic) return undefined;
        const id = Buffer.from(topic.topicId.base64, 'base64').toString('base64url');
        return { name, id, partitions: topic.partitions.length };
      });
    });

  /** Brokers hear of a change a moment after the controller has made it. */
  async function untilSeen(names: readonly string[], isSeen: (topic?: TopicInfo) => boolean): Promise<void> {
    while (!(await admin.describeTopics(names)).every(isSeen)) await calls.handle.pause(20);
  }

  async function untilUsable(names: readonly string[], partitions: number): Promise<void> {
    await untilSeen(names, (topic) => (topic?.partitions ?? 0) >= partitions);
    const topics = await admin.describeTopics(names);
    await admin.listOffsets(
      topics.flatMap((topic) => (topic ? partitionsOf(topic.name, topic.partitions) : [])),
      'end',
    );
  }

  async function requirePartitions(places: readonly TopicPartition[]): Promise<void> {
    const topics = await admin.describeTopics(places.map(({ topic }) => topic));
    const missing = places.find(({ partition }, index) => partition >= (topics[index]?.partitions ?? 0));
    if (missing) throw missingError(missing);
  }

  /**
   * librdkafka keeps asking a former leader until the topic is described again. That also tells a missing topic from one
   * that its leader has yet to hear of.
   */
  function askLeaders<T>(action: string, places: readonly TopicPartition[], ask: () => Promise<T>): Promise<T> {
    const lookAgain = async (error: unknown): Promise<never> => {
      if (mayPass(error)) await requirePartitions(places);
      throw error;
    };
    return calls.attempt(action, () => ask().catch(lookAgain), mayPass);
  }

  const admin: ConfluentAdmin = {
    listTopics: () =>
      calls.attempt('list topics', async () => {
        const names = await calls.call('listTopics', { ...QUICK });
        return names.filter((name) => !/^__(consumer_offsets|transaction_state|share_group_state)$/.test(name));
      }),

    describeTopics: (names) => newTopics.describe(names, () => describeOnce(names), calls.handle),

    async createTopics(topics) {
      const names = topics.map(({ name }) => name);
      const existing = await admin.describeTopics(names);
      for (const { name, partitions, config } of topics.filter((_, index) => !existing[index])) {
        const topic = { topic: name, num_partitions: partitions, replication_factor: -1, config };
        await change(`create ${name}`, /ALREADY_EXISTS/, () => calls.call('createTopic', topic, CHANGE_TIMEOUT_MS));
      }
      await untilUsable(names, 1);
    },

    async growTopic(name, partitions) {
      const [topic] = await admin.describeTopics([name]);
      if (!topic) throw missingError({ topic: name, partition: 0 });
      if (topic.partitions >= partitions) return;
      await change(`add partitions to ${name}`, /^INVALID_PARTITIONS$/, () =>
        calls.call('createPartitions', name, partitions, CHANGE_TIMEOUT_MS),
      );
      await untilUsable([name], partitions);
    },

    async deleteTopics(names) {
      const doomed = (await admin.describeTopics(names)).filter((topic) => topic !== undefined);
      newTopics.expectDeletion(names);
      for (const { name } of doomed) {
        await change(`delete ${name}`, NO_TOPIC, () => calls.call('deleteTopic', name, CHANGE_TIMEOUT_MS));
      }
      await untilSeen(names, (topic) => !doomed.some(({ id }) => id === topic?.id));
    },

    async listOffsets(places, which) {
      if (places.length === 0) return [];
      const wanted = distinct(places).map((place) => ({ ...place, offset: { timestamp: TIMESTAMP_OF[which] } }));
      const found = await askLeaders('list offsets', places, async () => {
        const listed = calls.checked(await calls.call('listOffsets', wanted, { ...QUICK }));
        // librdkafka reports no error for a leader that did not answer: it only leaves the offset unset.
        if (listed.some(({ offset }) => offset < 0)) throw new Failure('_TRANSPORT', 'A leader did not answer');
        return byPartition(listed);
      });
      return places.map((place) => Number(found.get(partitionName(place))?.offset));
    },

    async deleteRecords(below) {
      if (below.length === 0) return;
      // It is safe to repeat, and a long wait for a dead leader would hold up every other call.
      await askLeaders('delete records', below, async () =>
        calls.checked(await calls.call('deleteRecords', [...below], { ...QUICK })),
      );
    },

    committedOffsets: (groupId, places, which) =>
      calls.attempt(`read the offsets of the group ${groupId}`, async () => {
        if (places.length === 0) return [];
        const options = { ...QUICK, requireStableOffsets: which === 'stable' };
        const groups = await calls.call(
          'listConsumerGroupOffsets',
          [{ groupId, partitions: distinct(places) }],
          options,
        );
        const found = byPartition(calls.checked(calls.checked(groups)[0].partitions, NO_TOPIC));
        return places.map(({ topic, partition }) => {
          const { offset = -1, metadata } = found.get(partitionName({ topic, partition })) ?? {};
          return offset < 0 ? undefined : { topic, partition, offset, metadata: metadata ?? '' };
        });
      }),

    async deleteGroup(groupId) {
      await calls.attempt(`delete the group ${groupId}`, async () =>
        calls.checked(await calls.call('deleteGroups', [groupId], QUICK), /^GROUP_ID_NOT_FOUND$/),
      );
    },
  };
  return admin;
}

function mayPass(error: unknown): boolean {
  return error instanceof Failure && (error.transient || NO_TOPIC.test(error.id));
}

function distinct(places: readonly TopicPartition[]): TopicPartition[] {
  return [...byPartition(places).values()].map(({ topic, partition }) => ({ topic, partition }));
}

function byPartition<T extends TopicPartition>(entries: readonly T[]): Map<string, T> {
  return new Map(entries.map((entry) => [partitionName(entry), entry]));
}
