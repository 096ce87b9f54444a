import type { Binary } from '../codecs/binary.ts';
import { type ProcessorNode, storedNameOf } from '../dsl/graph.ts';
import type { Callback } from '../dsl/processor.ts';
import { TailraceError } from '../errors.ts';
import type { Admin, Driver } from '../kafka/port.ts';
import type { RestoreProgress } from './changelog/state-store.ts';
import { CommittedState, tasksOf } from './committed-state.ts';
import type { Environment } from './environment.ts';
import type { Member } from './group/member.ts';
import type { Peer } from './group/protocol.ts';
import { describeRoster, hasTask, type Roster } from './group/roster.ts';
import { ailmentOf, obstacleOf, type Vitals } from './health.ts';
import type { Layout } from './plan/layout.ts';
import { changelogTopic } from './plan/names.ts';
import type { Plan } from './plan/plan.ts';
import type { Operator } from './tasks/operator.ts';
import type { Task, TaskState } from './tasks/task.ts';

export interface TaskReport {
  readonly id: string;
  readonly role: 'active' | 'standby';
  readonly state: TaskState;
  /** While it runs, how many offsets each of its input partitions has yet to read. */
  readonly inputs: readonly { readonly topic: string; readonly partition: number; readonly lag: number }[] | undefined;
  /** While its changelogs are being read, how many offsets it is behind. */
  readonly changelogLag: number | undefined;
  readonly caughtUp: boolean;
  /** While it runs, the event time of each operator that has any use for one. */
  readonly eventTimes: readonly { readonly operator: string; readonly partition: number; readonly time: number }[];
  /** The last restore of each store that had anything to read. */
  readonly restores: readonly RestoreProgress[];
}

interface Viewed extends Vitals {
  readonly layout: Layout;
}

/** What may be seen of a running instance. Nothing here changes it, but for `submit`. */
export class InstanceView {
  readonly id: string;
  readonly url: string | undefined;
  readonly layout: Layout;
  readonly env: Pick<Environment, 'clock' | 'logger' | 'metrics'>;
  /** For reading topics. */
  readonly kafka: Pick<Driver, 'createReader'> & { readonly admin: Pick<Admin, 'listOffsets'> };
  readonly #instance: Viewed;
  /** One for each run of an operator, so that what is worked out from it can be kept by it. */
  readonly #states = new WeakMap<Operator, CommittedState>();

  constructor(instance: Viewed, url: string | undefined) {
    this.id = instance.env.directory.instanceId;
    this.url = url;
    this.layout = instance.layout;
    this.env = instance.env;
    this.kafka = instance.env.driver;
    this.#instance = instance;
  }

  get plan(): Plan | undefined {
    return this.#instance.plan;
  }

  get stopping(): boolean {
    return this.#instance.stopping;
  }

  /** Whether it has a place in the group, which nobody can have taken. */
  get assigned(): boolean {
    return this.#member?.assigned === true;
  }

  /** Why it is not ready, if it is not. */
  get obstacle(): string | undefined {
    return obstacleOf(this.#instance);
  }

  /** Why it is not healthy, if it is not. */
  get ailment(): string | undefined {
    return ailmentOf(this.#instance);
  }

  /** For how long its longest wait has not moved, once that is worth mentioning. */
  get stalledMs(): number {
    return this.#instance.watchdog.stall?.waitedMs ?? 0;
  }

  /** Changes whenever the assignment may have. */
  get epoch(): number {
    return this.#member?.epoch ?? 0;
  }

  /** Undefined if only `describeRoster` can tell. */
  get roster(): Roster | undefined {
    return this.#member?.roster;
  }

  describeRoster(plan: Plan): Promise<Roster> {
    return describeRoster(this.#instance.env.driver.admin, plan);
  }

  /** Those of the peers that have an operator's task in a role. */
  holders(peers: readonly Peer[], role: TaskReport['role'], node: ProcessorNode, partition: number): Peer[] {
    return peers.filter((peer) =>
      hasTask(peer, role, changelogTopic(this.layout.appId, storedNameOf(node)), partition),
    );
  }

  tasks(): TaskReport[] {
    const manager = this.#member?.tasks;
    return (manager?.tasks ?? []).map((task) => ({
      id: task.spec.id,
      role: manager?.holds(task.spec.id) ? 'active' : 'standby',
      state: task.state,
      inputs: this.#serving(task)?.inputs.map(({ topic, partition, lag }) => ({ topic, partition, lag })),
      changelogLag: task.changelogLag,
      caughtUp: task.warm,
      eventTimes: (this.#serving(task)?.operators ?? []).flatMap(({ node, partition, processor: { timers } }) =>
        node.usesEventClock && timers.streamTime >= 0
          ? [{ operator: node.name, partition, time: timers.streamTime }]
          : [],
      ),
      restores: task.stores.flatMap(({ restore }) => restore ?? []),
    }));
  }

  /** The stores of the tasks and standbys that have yet to catch up. */
  get restoring(): RestoreProgress[] {
    const behind = this.tasks().filter(({ state, caughtUp }) => state === 'restoring' || !caughtUp);
    return behind.flatMap(({ restores }) => restores);
  }

  /** The state of each operator that runs here. */
  states(): CommittedState[] {
    return (this.#member?.tasks.tasks ?? []).flatMap(({ spec: { part, partition } }) =>
      part.stateful.flatMap(({ node }) => (node.kind === 'processor' && this.state(node, partition)) || []),
    );
  }

  /** Undefined unless the task runs here, and no commit's outcome is in doubt. */
  state(node: ProcessorNode, partition: number): CommittedState | undefined {
    const operator = this.#operator(node, partition);
    if (!operator) return undefined;
    const holds = (): boolean => this.#operator(node, partition) === operator;
    const state =
      this.#states.get(operator) ?? new CommittedState(node, partition, operator.store.localState, { holds });
    this.#states.set(operator, state);
    return state;
  }

  /** Undefined unless the changelog is being followed here, and the copy stands between two commits. */
  standbyState(node: ProcessorNode, partition: number): CommittedState | undefined {
    const changelogs = this.#member?.tasks.changelogs;
    const store = this.#task(node, partition)?.stores.find(({ owner }) => owner.node === node);
    const tail = store && changelogs?.tailOf(store);
    if (!store || !tail?.drained) return undefined;
    const holds = (): boolean => changelogs?.tailOf(store) === tail && tail.drained;
    return new CommittedState(node, partition, store.localState, { holds, lag: () => tail.lag });
  }

  /** Runs a callback, made for the task's own copy of the node, as a turn. Resolves once that is committed. */
  async submit(
    { node, partition }: CommittedState,
    key: Binary,
    callbackFor: (node: ProcessorNode) => Callback<undefined>,
  ): Promise<void> {
    const [operator, task] = [this.#operator(node, partition), this.#task(node, partition)?.running];
    const commands = this.#member?.tasks.execution?.tasks.scheduler.commands;
    if (!operator || !task || !commands) throw new TailraceError('STATE_UNAVAILABLE', 'The task is moving.');
    return commands.submit(operator, key, callbackFor(operator.node), task.signal);
  }

  get #member(): Member | undefined {
    return this.#instance.member;
  }

  #task(node: ProcessorNode, partition: number): Task | undefined {
    const spec = this.plan && tasksOf(this.plan, node)[partition];
    return spec && this.#member?.tasks.task(spec.id);
  }

  #serving(task: Task | undefined): Task['running'] {
    return this.assigned && this.#member?.tasks.execution ? task?.running : undefined;
  }

  #operator(node: ProcessorNode, partition: number): Operator | undefined {
    return this.#serving(this.#task(node, partition))?.operators.find(({ store }) => store.owner.node === node);
  }
}
