import type { Generation } from '../../kafka/port.ts';
import { ChangelogReader } from '../changelog/changelog-reader.ts';
import { StateStore } from '../changelog/state-store.ts';
import type { Environment } from '../environment.ts';
import { EvictionWatch } from '../group/evictions.ts';
import type { Fencing } from '../group/fencing.ts';
import { takeOver } from '../group/takeover.ts';
import type { Plan, TaskSpec } from '../plan/plan.ts';
import { Condition } from '../waiting.ts';
import { Execution, type Terms } from './execution.ts';
import { Recovery } from './recovery.ts';
import { type Cohort, Task } from './task.ts';

/** What the group wants of this instance, by task id. */
export interface Roles {
  readonly active: readonly string[];
  readonly standby: readonly string[];
}

export interface TaskEvents {
  /** A task has started, stopped or caught up. */
  onChange(): void;
  onFailure(error: unknown): void;
}

/** Brings each task of this instance to the role that it is assigned, one independently of another. */
export class TaskManager {
  readonly changelogs: ChangelogReader;
  roles: Roles = { active: [], standby: [] };
  readonly #env: Environment;
  readonly #plan: Plan;
  readonly #fencing: Fencing;
  readonly #events: TaskEvents;
  readonly #recovery: Recovery;
  readonly #tasks = new Map<string, Task>();
  readonly #released = new Condition();
  #execution: Execution | undefined;
  /** Set from an assignment until all is revoked. */
  #executing: { readonly unwanted: AbortController; readonly ended: Promise<void> } | undefined;

  constructor(env: Environment, plan: Plan, fencing: Fencing, events: TaskEvents) {
    this.#env = env;
    this.#plan = plan;
    this.#fencing = fencing;
    this.#events = events;
    this.#recovery = new Recovery(env, new EvictionWatch(env, plan.layout));
    this.changelogs = new ChangelogReader(env, { onCaughtUp: events.onChange, onFailure: events.onFailure });
  }

  /** Active and standby, in the plan's order. */
  get tasks(): Task[] {
    return this.#plan.tasks.flatMap(({ id }) => this.#tasks.get(id) ?? []);
  }

  task(id: string): Task | undefined {
    return this.#tasks.get(id);
  }

  /** Undefined while the outcome of a commit is in doubt. */
  get execution(): Execution | undefined {
    return this.#execution?.signal.aborted ? undefined : this.#execution;
  }

  /** Whether no other instance may have the task yet. */
  holds(id: string): boolean {
    return this.roles.active.includes(id) || this.task(id)?.owned === true;
  }

  assign(roles: Roles, generation: Generation, unordered: boolean): void {
    this.roles = roles;
    this.execution?.noteAssignment();
    if (!this.#executing) {
      const unwanted = new AbortController();
      this.#executing = {
        unwanted,
        ended: this.#execute({ generation, unordered }, unwanted.signal).catch(this.#events.onFailure),
      };
    }
    this.#reconcile();
  }

  /** Stops all active tasks, after a last commit unless they are `lost` to others already. Standbys go on. */
  async revokeAll(lost: boolean): Promise<void> {
    if (lost) this.interrupt('The group evicted this instance.');
    const executing = this.#executing;
    this.roles = { ...this.roles, active: [] };
    this.#reconcile();
    await this.#allReleased();
    executing?.unwanted.abort();
    this.#execution?.fail(executing?.unwanted.signal.reason);
    await executing?.ended;
    this.#executing = undefined;
  }

  /** Drops all uncommitted work. */
  interrupt(why: string): void {
    this.#execution?.abandon(why);
  }

  /** Everything that work is waiting for just now, each in words that stay the same for as long as it does. */
  waits(incoming: readonly string[]): string[] {
    const { execution, roles } = this;
    const starting = !execution && roles.active.length > 0 ? 'Kafka to start a transaction' : undefined;
    const recovering = execution?.commits ? undefined : this.#recovery.waitingFor;
    const warmUps = incoming.flatMap((id) => this.task(id)?.stores ?? []);
    const own = [recovering ?? starting, ...this.tasks.map((task) => task.waitingFor)].filter(
      (wait) => wait !== undefined,
    );
    return [...own, ...(execution?.waits() ?? []), ...this.changelogs.waits(warmUps)];
  }

  /** Keeps an execution running, for as long as the instance has an assignment. */
  async #execute(terms: Terms, unwanted: AbortSignal): Promise<void> {
    while (!unwanted.aborted) {
      let execution: Execution | undefined;
      try {
        execution = this.#execution = await Execution.open(this.#env, this.#plan, terms, unwanted);
        if (unwanted.aborted) execution.fail(unwanted.reason);
        this.#reconcile();
        await execution.run();
      } catch (error) {
        await this.#allReleased();
        this.#execution = undefined;
        if (unwanted.aborted && error === unwanted.reason) return;
        const attempt = { commits: execution?.commits ?? 0, slowest: execution?.tasks.scheduler.slowest };
        await this.#recovery.after(error, attempt, unwanted);
      }
    }
  }

  /** Takes every step towards the roles that can be taken now. Whatever ends later calls it again. */
  #reconcile(): void {
    const { execution, roles } = this;
    const gained: Task[] = [];
    for (const spec of this.#plan.tasks) {
      const task = this.task(spec.id);
      if (roles.active.includes(spec.id)) {
        if (!task?.owned) gained.push(task ?? this.#create(spec));
      } else if (task?.owned) {
        task.revoke();
      } else if (roles.standby.includes(spec.id)) {
        (task ?? this.#create(spec)).standBy();
      } else {
        task?.close();
        this.#tasks.delete(spec.id);
      }
    }
    if (execution && gained.length > 0) this.#activate(gained, execution);
    this.#released.notifyAll();
    this.#events.onChange();
  }

  #create(spec: TaskSpec): Task {
    const task = new Task(spec, StateStore.allOf(spec, this.#plan, this.#env.directory), this.changelogs);
    this.#tasks.set(spec.id, task);
    return task;
  }

  #activate(tasks: readonly Task[], execution: Execution): void {
    const { clock, logger, finite } = this.#env;
    const startedAt = clock.now();
    const restores = new Map<Task, Promise<number>>();
    const restored = (some: readonly Task[]): Promise<PromiseSettledResult<number | undefined>[]> =>
      Promise.resolve().then(() => Promise.allSettled(some.map((task) => restores.get(task))));
    // Tasks start together, so that no partition has a head start, unless that would hold up any that were at work.
    const resuming = tasks.filter(({ hasRun }) => hasRun);
    const together = resuming.length === 0 && execution.tasks.all.length === 0 ? tasks : resuming;
    const cohort: Cohort = {
      takeover: takeOver(
        this.#env,
        this.#plan,
        tasks.map(({ spec }) => spec),
        this.#fencing,
      ),
      join(task, restore) {
        restores.set(task, restore);
        return restored(together.includes(task) ? together : []);
      },
      onRunning: this.#events.onChange,
    };
    for (const task of tasks) task.activate(execution, cohort).then(() => this.#reconcile(), this.#events.onFailure);
    void restored(tasks).then((outcomes) => {
      const records = outcomes.reduce(
        (sum, outcome) => sum + (outcome.status === 'fulfilled' ? Number(outcome.value) : 0),
        0,
      );
      if (records > 0 && !finite) logger.info({ records, ms: clock.now() - startedAt }, 'Restored state');
    });
  }

  #allReleased(): Promise<void> {
    return this.#released.until(() => !this.tasks.some(({ owned }) => owned));
  }
}
