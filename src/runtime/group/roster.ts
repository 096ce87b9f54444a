import { hasCode } from '../../errors.ts';
import type { Admin } from '../../kafka/port.ts';
import type { Layout } from '../plan/layout.ts';
import { type Plan, taskId } from '../plan/plan.ts';
import { parseClientId } from './identity.ts';
import { type Peer, partsOf } from './protocol.ts';

/** Who runs which task. It may be out of date, so an owner checks for itself. */
export interface Roster {
  /** False in mid-rebalance. */
  readonly stable: boolean;
  readonly peers: readonly Peer[];
}

/** For eager assignments, which tell a member of no other. In mid-rebalance nobody has tasks. */
export async function describeRoster(admin: Admin, plan: Plan): Promise<Roster> {
  const { stable, members } = await admin.describeGroup(plan.layout.appId);
  const parts = partsOf(plan);
  const peers = members.flatMap(({ clientId, partitions }): Peer[] => {
    const identity = parseClientId(clientId);
    if (identity?.fingerprint !== plan.layout.fingerprint) return [];
    return [
      {
        ...identity,
        established: true,
        parts,
        active: stable ? plan.tasksOf(partitions).map(({ id }) => id) : [],
        standby: [],
      },
    ];
  });
  return { stable, peers };
}

/** The client ids in the group. A driver that cannot list them gives none. */
export async function listMembers(admin: Admin, appId: string): Promise<string[]> {
  try {
    return (await admin.describeGroup(appId)).members.map(({ clientId }) => clientId);
  } catch (error) {
    if (hasCode(error, 'DRIVER_UNAVAILABLE')) return [];
    throw error;
  }
}

export function runsLayout(clientId: string, { fingerprint }: Layout): boolean {
  return parseClientId(clientId)?.fingerprint === fingerprint;
}

/** Whether a peer has, in that role, the task that goes with a partition of a changelog. */
export function hasTask(peer: Peer, role: 'active' | 'standby', changelog: string, partition: number): boolean {
  const part = peer.parts.find(({ changelogs }) => changelogs.includes(changelog));
  return part !== undefined && peer[role].includes(taskId(part.name, partition));
}
