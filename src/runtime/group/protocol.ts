import { deflateRawSync, inflateRawSync } from 'node:zlib';
import type { Plan } from '../plan/plan.ts';
import type { MemberIdentity } from './identity.ts';

// What members tell the leader, and what it tells them, in the user data of Kafka's group protocol. Tasks are named by
// their ids in the topology of the member concerned, since members may run different versions of it.

const VERSION = 2;

/** A sub-topology, as far as it matters to who may run what. */
export interface Part {
  readonly name: string;
  readonly tasks: number;
  readonly inputs: readonly string[];
  readonly changelogs: readonly string[];
}

/** A member's side of a rebalance. Release 0.1.0 sends and reads only `running` and `stored`. */
export interface Subscription {
  readonly identity: MemberIdentity;
  /** Whether it has been admitted before, and so can vouch for its version of the topology. */
  readonly established: boolean;
  readonly parts: readonly Part[];
  /** The tasks that it was last meant to end up with. */
  readonly running: readonly string[];
  /** For the tasks whose state is on its disk, the sum of their changelog offsets there. */
  readonly stored: Readonly<Record<string, number>>;
  /** The tasks that it may still commit for. Nobody else gets them in this rebalance. */
  readonly held: readonly string[];
  /** The tasks that it could run at once. */
  readonly warm: readonly string[];
  /** How many standbys it wants each stateful task to have. */
  readonly standbys: number;
  readonly rack?: string;
  /** Whether it is handing its tasks over, and wants no others. */
  readonly leaving: boolean;
}

/** The roles that one member gets. */
export interface Placement {
  readonly active: string[];
  readonly standby: string[];
  /** The tasks that it is meant to end up with. It warms up for those that are not active yet. */
  readonly targets: string[];
  /** For a member that is leaving, those of its active tasks that no member which stays can run. */
  readonly heirless: string[];
}

/** Another member, or this one. */
export interface Peer extends MemberIdentity, Pick<Placement, 'active' | 'standby'> {
  readonly established: boolean;
  readonly parts: readonly Part[];
}

/** The leader's answer to one member. */
export interface Verdict {
  readonly own: Placement;
  readonly peers: readonly Peer[];
}

export function partsOf({ layout, tasks }: Plan): Part[] {
  return layout.subTopologies.map((part) => ({
    name: part.name,
    tasks: tasks.filter((task) => task.part === part).length,
    inputs: part.inputs.map(({ topic }) => topic),
    changelogs: part.stateful.map(({ changelog }) => changelog),
  }));
}

/** `serial` sets it apart from the last, without which the coordinator would start no rebalance for it. */
export function encodeSubscription(subscription: Subscription, serial: number): Buffer {
  return Buffer.from(JSON.stringify({ v: VERSION, serial, ...subscription }));
}

/** Of a member that speaks another version, only what steers an eager assignment is taken, if even that can be read. */
export function decodeSubscription(userData: Buffer): Subscription | Pick<Subscription, 'running' | 'stored'> {
  try {
    const { v, running = [], stored = {}, ...rest } = JSON.parse(userData.toString());
    return v === VERSION ? { running, stored, ...rest } : { running, stored };
  } catch {
    return { running: [], stored: {} };
  }
}

/** Compressed, since every member is told of every other, and the coordinator keeps all of that in one record. */
export function encodeVerdict(verdict: Verdict): Buffer {
  return deflateRawSync(JSON.stringify(verdict));
}

export function decodeVerdict(userData: Buffer): Verdict {
  return JSON.parse(inflateRawSync(userData).toString());
}
