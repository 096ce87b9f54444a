import { isDeepStrictEqual } from 'node:util';
import type { Assignment, Generation, Membership } from '../../kafka/port.ts';
import { StateStore } from '../changelog/state-store.ts';
import type { Environment } from '../environment.ts';
import type { Plan } from '../plan/plan.ts';
import { type TaskEvents, TaskManager } from '../tasks/task-manager.ts';
import { Condition, finishesWithin } from '../waiting.ts';
import { Fencing } from './fencing.ts';
import { formatClientId, type MemberIdentity } from './identity.ts';
import { shareTasks } from './leader.ts';
import {
  decodeVerdict,
  encodeSubscription,
  type Peer,
  type Placement,
  partsOf,
  type Subscription,
} from './protocol.ts';
import type { Roster } from './roster.ts';
import type { VersionCheck } from './versions.ts';

/** This instance in its group. It passes assignments on to the task manager, and asks for the rebalances that move tasks. */
export class Member {
  readonly tasks: TaskManager;
  /** Rises with each assignment and each loss of one. */
  epoch = 0;
  readonly #env: Environment;
  readonly #plan: Plan;
  readonly #identity: MemberIdentity;
  readonly #events: TaskEvents;
  readonly #fencing: Fencing;
  readonly #versions: VersionCheck;
  readonly #membership: Membership;
  readonly #changed = new Condition();
  /** What it last told the group, and whether that has yet to be answered. */
  #told: Subscription | undefined;
  #joins = 0;
  #joining = true;
  #placement: Placement | undefined;
  #targets: readonly string[] = [];
  /** Set while the assignment is cooperative. */
  #peers: readonly Peer[] | undefined;
  #phase: 'staying' | 'handing over' | 'leaving' = 'staying';

  constructor(env: Environment, plan: Plan, url: string | undefined, versions: VersionCheck, events: TaskEvents) {
    const { appId, fingerprint, inputs, subTopologies } = plan.layout;
    this.#env = env;
    this.#plan = plan;
    this.#identity = { instanceId: env.directory.instanceId, fingerprint, url };
    this.#events = events;
    this.#fencing = new Fencing(env, appId);
    this.#versions = versions;
    this.tasks = new TaskManager(env, plan, this.#fencing, { ...events, onChange: () => this.#onChange() });
    this.#membership = env.driver.joinGroup({
      groupId: appId,
      clientId: formatClientId(this.#identity),
      topics: [...new Set([...inputs.keys(), ...subTopologies.map((part) => part.leadTopic)])],
      sessionTimeoutMs: env.sessionTimeoutMs,
      userData: () => this.#subscribe(),
      assign: (candidates) => shareTasks(plan, candidates),
      onAssign: (assignment) => void this.#onAssign(assignment).catch(events.onFailure),
      onRevoke: (lost) => this.#onRevoke(lost),
      onError: events.onFailure,
    });
  }

  /** Whether it has an assignment, and is certain that no other instance has taken that over. */
  get assigned(): boolean {
    return this.#placement !== undefined && this.#membership.holdsLease();
  }

  /** The tasks that are meant for it, and that it does not have yet. */
  get incoming(): string[] {
    return this.#placement?.targets.filter((id) => !this.#placement?.active.includes(id)) ?? [];
  }

  /** Whether all the tasks that are meant for it are running. */
  get settled(): boolean {
    const { tasks } = this;
    const runs = (id: string): boolean => tasks.task(id)?.state === 'running';
    return !!this.#placement && !!tasks.execution && [...tasks.roles.active, ...this.incoming].every(runs);
  }

  /** Known without asking Kafka while the assignment is cooperative. */
  get roster(): Roster | undefined {
    return this.#peers && { stable: !this.#joining, peers: this.#peers };
  }

  /** Keeps its tasks running while others warm up for them, and gives them up one by one. */
  async handOver(): Promise<void> {
    const { clock, logger, handoverTimeoutMs } = this.#env;
    if (!this.#peers || this.#peers.length === 1 || handoverTimeoutMs === 0) return;
    this.#phase = 'handing over';
    this.#onChange();
    const handedOver = async (): Promise<void> => {
      await this.#changed.until(() => this.#held().every((id) => this.#placement?.heirless.includes(id)));
      if (this.#held().length > 0) await this.tasks.execution?.drainShuffles();
    };
    if (await finishesWithin(clock, handoverTimeoutMs, handedOver())) return;
    logger.warn(
      { tasks: this.#held() },
      'Stopping before another instance has caught up with these tasks, which will be down until one has. ' +
        'Use --standbys, or raise --handover-timeout',
    );
  }

  /** Commits what can be committed, and leaves the group. */
  async leave(): Promise<void> {
    this.#phase = 'leaving';
    this.tasks.execution?.bePatient();
    await this.#onRevoke(false);
    await Promise.all([this.#membership.leave(), this.tasks.changelogs.close()]);
  }

  #held(): string[] {
    return this.#plan.tasks.map(({ id }) => id).filter((id) => this.tasks.holds(id));
  }

  #subscribe(): Buffer {
    const { directory, standbys, rack } = this.#env;
    const stored = this.#plan.tasks.flatMap((task) => {
      const offsets = StateStore.allOf(task, this.#plan, directory).flatMap(({ offset }) => offset ?? []);
      return offsets.length > 0 ? [[task.id, offsets.reduce((sum, offset) => sum + offset)]] : [];
    });
    this.#joining = true;
    this.#told = {
      identity: this.#identity,
      established: this.#versions.established,
      parts: partsOf(this.#plan),
      running: this.#targets,
      stored: Object.fromEntries(stored),
      held: this.#held(),
      warm: this.tasks.tasks.filter(({ warm }) => warm).map(({ spec }) => spec.id),
      standbys,
      rack,
      leaving: this.#phase !== 'staying',
    };
    return encodeSubscription(this.#told, this.#joins++);
  }

  async #onAssign({ generation, partitions, userData }: Assignment): Promise<void> {
    const epoch = ++this.epoch;
    this.#joining = false;
    if (userData) {
      const { own, peers } = decodeVerdict(userData);
      this.#versions.admit(peers);
      this.#peers = peers;
      return this.#accept(
        own,
        generation,
        peers.map(({ instanceId }) => instanceId),
      );
    }
    // Where a driver cannot list the members, every earlier owner is fenced. One that is still there only has to recover.
    const members = await this.#versions.admitEagerly();
    const active = this.#plan.tasksOf(partitions).map(({ id }) => id);
    if (members && epoch === this.epoch)
      this.#accept({ active, standby: [], targets: active, heirless: [] }, generation, members);
  }

  #accept(placement: Placement, generation: Generation, members: readonly string[]): void {
    const { finite, logger, directory } = this.#env;
    if (this.#phase === 'leaving') return;
    const active = placement.active.filter((id) => this.#phase === 'staying' || this.tasks.holds(id));
    const { standby } = placement;
    if (!finite && !(this.#placement && isDeepStrictEqual({ active, standby }, this.tasks.roles))) {
      const standbys = standby.length > 0 ? standby : undefined;
      logger.info(
        { instance: directory.instanceId, tasks: active, standbys },
        this.#placement ? 'The assignment has changed' : 'Joined the group',
      );
    }
    this.#placement = placement;
    this.#targets = placement.targets;
    this.#fencing.noteMembers(members).catch(this.#events.onFailure);
    this.tasks.assign({ active, standby }, generation, !this.#peers && !this.#env.driver.alwaysEager);
  }

  #onRevoke(lost: boolean): Promise<void> {
    this.epoch++;
    this.#placement = this.#peers = undefined;
    return this.tasks.revokeAll(lost);
  }

  #onChange(): void {
    if (this.#peers && !this.#joining && this.#phase !== 'leaving' && this.#hasNews()) this.#membership.rejoin();
    this.#changed.notifyAll();
    this.#events.onChange();
  }

  /** Whether the leader would now decide otherwise. */
  #hasNews(): boolean {
    const { tasks, incoming } = this;
    const told = this.#told as Subscription;
    const held = this.#held();
    // One that has handed everything over leaves, which is a rebalance too.
    if (this.#phase !== 'staying' && (held.length === 0 || !told.leaving)) return held.length > 0;
    const stateful = (ids: readonly string[]): string[] => ids.filter((id) => tasks.task(id)?.stores.length);
    const caughtUp = (ids: readonly string[]): boolean =>
      ids.every((id) => tasks.task(id)?.warm) && ids.some((id) => !told.warm.includes(id));
    const released = told.held.some((id) => !held.includes(id)) && held.every((id) => tasks.roles.active.includes(id));
    return (
      released || (incoming.length > 0 && caughtUp(stateful(this.#targets))) || caughtUp(stateful(tasks.roles.standby))
    );
  }
}
