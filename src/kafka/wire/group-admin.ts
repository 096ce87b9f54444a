import { partitionName } from '../partition-name.ts';
import type { Admin, CommittedOffset } from '../port.ts';
import type { Cluster } from './cluster.ts';
import type { ConnectionPool } from './connection-pool.ts';
import { decodeAssignment, PROTOCOL_TYPE } from './consumer-protocol.ts';
import { explain } from './failures.ts';
import { byTopic, indexPartitions } from './grouping.ts';
import * as messages from './messages.ts';

export function groupAdmin(
  cluster: Cluster,
  pool: ConnectionPool,
): Pick<Admin, 'committedOffsets' | 'describeGroup' | 'deleteGroup'> {
  const askCoordinator = <T>(action: string, groupId: string, request: messages.Request<T>): Promise<T> =>
    cluster
      .retry(pool, async () => pool.send(await cluster.coordinator('group', groupId), request))
      .catch((error) => Promise.reject(explain(error, `${action} the group ${groupId}`)));

  return {
    async committedOffsets(groupId, places, which) {
      const topics = byTopic(places, ({ partition }) => partition).map(({ name, partitions }) => ({
        name,
        partitionIndexes: partitions,
      }));
      const request = messages.offsetFetch([{ groupId, topics }], which === 'stable');
      const found = indexPartitions((await askCoordinator('read the offsets of', groupId, request)).topics);
      return places.map(({ topic, partition }): CommittedOffset | undefined => {
        const entry = found.get(partitionName({ topic, partition }));
        if (!entry || entry.committedOffset < 0n) return undefined;
        // Both drivers end metadata with a NUL, which Confluent's add-on needs.
        const metadata = (entry.metadata ?? '').replace(/\0$/, '');
        return { topic, partition, offset: Number(entry.committedOffset), metadata };
      });
    },

    async describeGroup(groupId) {
      const [group] = (await askCoordinator('describe', groupId, messages.describeGroups([groupId], false))).groups;
      return {
        stable: ['Stable', 'Empty', 'Dead'].includes(group.groupState),
        members: group.members.map(({ clientId, memberAssignment }) => ({
          clientId,
          partitions: group.protocolType === PROTOCOL_TYPE ? decodeAssignment(memberAssignment).partitions : [],
        })),
      };
    },

    async deleteGroup(groupId) {
      await askCoordinator('delete', groupId, messages.deleteGroups([groupId]));
    },
  };
}
