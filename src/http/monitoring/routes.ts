import { z } from 'zod';
import { messageOf } from '../../errors.ts';
import type { Peer } from '../../runtime/index.ts';
import { describeLayout } from '../../runtime/index.ts';
import type { Cluster } from '../cluster/cluster.ts';
import { READ_DEADLINE_MS } from '../cluster/deadline.ts';
import { forward } from '../cluster/forward.ts';
import { route } from '../route.ts';
import { assembliesOf } from '../transactions/assemblies.ts';
import { type InstanceStatus, instanceStatus, OWN_STATUS, ownStatus } from './status.ts';

const names = z.array(z.string()).readonly();

export const topologyDescription = z
  .object({
    name: z.string(),
    appId: z.string(),
    subTopologies: z.array(z.object({ name: z.string(), inputs: names, operators: names })).readonly(),
    nodes: z
      .array(
        z.object({
          id: z.string(),
          kind: z.string(),
          name: z.string(),
          title: z.string(),
          topic: z.string().optional(),
          upstream: names,
        }),
      )
      .readonly(),
    topics: z.array(z.object({ name: z.string(), role: z.string() })).readonly(),
    stores: z
      .array(z.object({ name: z.string(), kind: z.string(), operator: z.string(), shared: z.boolean() }))
      .readonly(),
    assemblies: names.describe('The names under which it assembles transactions.'),
  })
  .meta({ id: 'Topology' });

export const getTopology = route({
  id: 'getTopology',
  path: '/v1/topology',
  summary: 'Describe the graph, its topics and its stores',
  parameters: z.object({}),
  reply: topologyDescription,
  answer(_, { instance: { layout } }) {
    const { settings: _settings, ...description } = describeLayout(layout);
    return { ...description, assemblies: assembliesOf(layout.nodes).map(({ name }) => name) };
  },
});

export const instanceList = z.object({
  items: z.array(instanceStatus),
  self: z.string().describe('The id of the instance that answers.'),
  stable: z.boolean().describe('False while the group is rebalancing.'),
});

export const listInstances = route({
  id: 'listInstances',
  path: '/v1/instances',
  summary: "List each instance's tasks, standbys, lag and restore progress",
  parameters: z.object({}),
  reply: instanceList,
  async answer(_, cluster) {
    const { stable, peers } = await cluster.roster.members(cluster.plan);
    const others = await Promise.all(
      peers.filter((peer) => !cluster.isSelf(peer)).map((peer) => statusOf(peer, cluster)),
    );
    const own = ownStatus(cluster.instance);
    const items = [own, ...others].sort((a, b) => `${a.url} ${a.id}`.localeCompare(`${b.url} ${b.id}`));
    return { items, self: own.id, stable };
  },
});

async function statusOf(peer: Peer, { token, roster }: Cluster): Promise<InstanceStatus> {
  try {
    const call = { name: OWN_STATUS, body: {}, token, deadlineMs: READ_DEADLINE_MS };
    // Release 0.1.0 does not mention standbys.
    const { standbys = [], ...status } = await forward<InstanceStatus>(peer, call);
    return { ...status, standbys };
  } catch (error) {
    roster.doubt();
    return {
      id: peer.instanceId,
      url: peer.url ?? null,
      state: 'unreachable',
      detail: messageOf(error),
      tasks: peer.active.map((id) => ({ id, lag: null })),
      standbys: peer.standby.map((id) => ({ id, lag: null, caughtUp: false })),
      lag: null,
      restoring: [],
      read: {},
      written: {},
    };
  }
}
