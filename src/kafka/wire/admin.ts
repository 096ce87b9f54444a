import { TailraceError } from '../../errors.ts';
import { groupBy } from '../../group-by.ts';
import { partitionName, partitionsOf } from '../partition-name.ts';
import type { Admin, TopicInfo, TopicPartition } from '../port.ts';
import type { Cluster, Route } from './cluster.ts';
import { explain, Refusal } from './failures.ts';
import { groupAdmin } from './group-admin.ts';
import { byTopic, indexPartitions, topicNames } from './grouping.ts';
import * as messages from './messages.ts';

const OPERATION_TIMEOUT_MS = 8000;
const TOPIC_RESOURCE = 2;
const TIMESTAMP_OF = { start: -2n, end: -1n };
const READ_UNCOMMITTED = 0;

export function wireAdmin(cluster: Cluster): Admin {
  const queries = cluster.pool();
  /** For requests that the broker holds until other brokers have acted. */
  const changes = cluster.pool();

  const attempt = <T>(action: string, run: () => Promise<T>): Promise<T> =>
    cluster.retry(queries, run).catch((error) => Promise.reject(explain(error, action)));

  async function askLeaders<Place extends TopicPartition, T>(
    places: readonly Place[],
    ask: (address: string, led: (Place & Route)[]) => Promise<T>,
  ): Promise<T[]> {
    const distinct = new Map(places.map((place) => [partitionName(place), place])).values();
    const routed = await Promise.all(
      [...distinct].map(async (place) => ({ ...place, ...(await cluster.route(place)) })),
    );
    return Promise.all(groupBy(routed, ({ address }) => address).map(([address, led]) => ask(address, led)));
  }

  /** Brokers hear of a change a moment after the controller has made it. */
  async function untilSeen(names: string[], seen: (topics: (TopicInfo | undefined)[]) => boolean): Promise<void> {
    await attempt('describe topics', async () => {
      if (!seen(await admin.describeTopics(names))) throw new Refusal('LEADER_NOT_AVAILABLE');
    });
    cluster.forget();
  }

  async function untilUsable(names: string[], partitions: number): Promise<void> {
    let places: TopicPartition[] = [];
    await untilSeen(names, (topics) => {
      places = topics.flatMap((topic) => (topic ? partitionsOf(topic.name, topic.partitions) : []));
      return topics.every((topic) => topic && topic.partitions >= partitions);
    });
    await admin.listOffsets(places, 'end');
  }

  const admin: Admin = {
    listTopics: () => attempt('list topics', async () => [...(await cluster.describe(null)).keys()]),

    async describeTopics(names) {
      const layouts = await attempt('describe topics', () => cluster.describe(names));
      return names.map((name) => {
        const layout = layouts.get(name);
        if (!layout) return undefined;
        const id = Buffer.from(layout.id.replaceAll('-', ''), 'hex').toString('base64url');
        return { name, id, partitions: layout.leaders.length };
      });
    },

    topicConfig: (name) =>
      attempt(`describe the configuration of ${name}`, async () => {
        const { address } = await cluster.route({ topic: name, partition: 0 });
        const request = messages.describeConfigs([{ resourceType: TOPIC_RESOURCE, resourceName: name }]);
        const [{ configs }] = (await queries.send(address, request)).results;
        return Object.fromEntries(configs.flatMap(({ name, value }) => (value == null ? [] : [[name, value]])));
      }),

    async createTopics(topics) {
      // Asking first spares a principal that may not create topics, and finds them all there, a refusal.
      const names = topics.map(({ name }) => name);
      const existing = await admin.describeTopics(names);
      const missing = topics
        .filter(({ name }, index) => !existing[index] && names.indexOf(name) === index)
        .map(({ name, partitions, config }) => ({
          name,
          numPartitions: partitions,
          replicationFactor: -1,
          assignments: [],
          configs: Object.entries(config).map(([name, value]) => ({ name, value })),
        }));
      if (missing.length > 0) {
        const request = messages.createTopics(missing, OPERATION_TIMEOUT_MS, false);
        await attempt(`create ${missing.map(({ name }) => name).join(', ')}`, () => cluster.askAny(request, changes));
      }
      await untilUsable(names, 1);
    },

    async growTopic(name, count) {
      const [topic] = await admin.describeTopics([name]);
      if (!topic) throw new TailraceError('TOPIC_MISSING', `The topic ${name} does not exist.`);
      if (topic.partitions >= count) return;
      const request = messages.createPartitions([{ name, count }], OPERATION_TIMEOUT_MS, false);
      await attempt(`add partitions to ${name}`, () => cluster.askAny(request, changes));
      await untilUsable([name], count);
    },

    async deleteTopics(names) {
      const doomed = (await admin.describeTopics([...new Set(names)])).filter((topic) => topic !== undefined);
      if (doomed.length === 0) return;
      const request = messages.deleteTopics(doomed, OPERATION_TIMEOUT_MS);
      await attempt(`delete ${names.join(', ')}`, () => cluster.askAny(request, changes));
      await untilSeen([...names], (topics) => !doomed.some(({ id }) => topics.some((topic) => topic?.id === id)));
    },

    async listOffsets(places, which) {
      const responses = await attempt(`list the offsets of ${topicNames(places)}`, () =>
        askLeaders(places, (address, led) => {
          const topics = byTopic(led, ({ partition, leaderEpoch }) => ({
            partitionIndex: partition,
            currentLeaderEpoch: leaderEpoch,
            timestamp: TIMESTAMP_OF[which],
          }));
          return queries.send(address, messages.listOffsets(-1, READ_UNCOMMITTED, topics));
        }),
      );
      const found = indexPartitions(responses.flatMap(({ topics }) => topics));
      return places.map((place) => Number(found.get(partitionName(place))?.offset));
    },

    async deleteRecords(below) {
      await attempt(`delete records of ${topicNames(below)}`, () =>
        askLeaders(below, (address, led) => {
          const topics = byTopic(led, ({ partition, offset }) => ({
            partitionIndex: partition,
            offset: BigInt(offset),
          }));
          return changes.send(address, messages.deleteRecords(topics, OPERATION_TIMEOUT_MS));
        }),
      );
    },

    ...groupAdmin(cluster, queries),
  };
  return admin;
}
