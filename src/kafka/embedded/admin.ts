import { type Clock, sleep } from '../../clock.ts';
import { TailraceError } from '../../errors.ts';
import { partitionName } from '../partition-name.ts';
import type { Admin } from '../port.ts';
import type { BrokerState } from './broker-state.ts';

const UNSTABLE_RETRY_MS = 20;

/** `reach` gives the broker, or throws once the driver is closed. */
export function embeddedAdmin(reach: () => BrokerState, clock: Clock): Admin {
  return {
    listTopics: async () => [...reach().topics.keys()],

    describeTopics: async (names) =>
      names.map((name) => {
        const topic = reach().topics.get(name);
        return topic && { name, id: topic.id, partitions: topic.logs.length };
      }),

    topicConfig: async (name) => ({ ...reach().topic(name).config }),

    async createTopics(topics) {
      for (const { name, partitions, config } of topics) {
        if (!reach().topics.has(name)) reach().ensureTopic(name, partitions, config);
      }
    },

    growTopic: async (name, partitions) => reach().ensureTopic(name, partitions, reach().topic(name).config),

    async deleteTopics(names) {
      for (const name of names) reach().deleteTopic(name);
    },

    listOffsets: async (partitions, which) => partitions.map((place) => reach().log(place)[which]),

    async deleteRecords(below) {
      for (const place of below) reach().log(place).deleteBelow(place.offset);
    },

    async committedOffsets(groupId, partitions, which) {
      const group = reach().group(groupId);
      while (which === 'stable' && reach().transactions.hasPendingOffsets(group, partitions)) {
        await sleep(clock, UNSTABLE_RETRY_MS);
      }
      return partitions.map((place) => group.offsets.get(partitionName(place)));
    },

    describeGroup: async (groupId) => reach().group(groupId).describe(),

    async deleteGroup(groupId) {
      if (!reach().group(groupId).accepts(null)) {
        throw new TailraceError('BROKER_REFUSED', `The group ${groupId} still has members.`);
      }
      reach().groups.delete(groupId);
    },
  };
}
