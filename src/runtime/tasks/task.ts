import { TailraceError } from '../../errors.ts';
import type { ChangelogReader } from '../changelog/changelog-reader.ts';
import type { StateStore } from '../changelog/state-store.ts';
import type { Inheritance, Takeover } from '../group/takeover.ts';
import type { TaskSpec } from '../plan/plan.ts';
import { unlessAborted } from '../waiting.ts';
import type { Execution } from './execution.ts';
import { RunningTask } from './running-task.ts';

/**
 * A standby only follows its changelogs. A task that is assigned as active is `restoring` and then `running`. When it is
 * revoked or fails it is `created` again, and from there it restores, stands by or is closed.
 */
export type TaskState = 'created' | 'standby' | 'restoring' | 'running' | 'closed';

/** The tasks that are taken over together. */
export interface Cohort {
  readonly takeover: Promise<Takeover>;
  /** Is told that a task is being restored, and gives what that task has to wait for before it runs. */
  join(task: Task, restored: Promise<number>): Promise<unknown>;
  onRunning(): void;
}

/** One partition of one sub-topology on this instance, from its first assignment here until it is no longer wanted. */
export class Task {
  readonly spec: TaskSpec;
  readonly stores: readonly StateStore[];
  state: TaskState = 'created';
  /** Whether it was running when its last ownership ended. */
  hasRun = false;
  readonly #changelogs: ChangelogReader;
  #running: RunningTask | undefined;
  /** Set while this instance may commit for it, and so no other may have it. */
  #ownership: AbortController | undefined;
  #takingOver = false;

  constructor(spec: TaskSpec, stores: readonly StateStore[], changelogs: ChangelogReader) {
    this.spec = spec;
    this.stores = stores;
    this.#changelogs = changelogs;
  }

  get owned(): boolean {
    return this.#ownership !== undefined;
  }

  get running(): RunningTask | undefined {
    return this.state === 'running' ? this.#running : undefined;
  }

  /** Whether it could run here with no restore to speak of. */
  get warm(): boolean {
    return this.state === 'running' || this.stores.every((store) => this.#changelogs.tailOf(store)?.caughtUp);
  }

  /** How many offsets its stores are behind their changelogs, where they are being read. */
  get changelogLag(): number | undefined {
    const tails = this.stores.map((store) => this.#changelogs.tailOf(store));
    return tails.every((tail) => tail !== undefined) ? tails.reduce((sum, { lag }) => sum + lag, 0) : undefined;
  }

  get waitingFor(): string | undefined {
    return this.#takingOver ? `Kafka to say where the last owner of the task ${this.spec.id} left off` : undefined;
  }

  standBy(): void {
    this.state = 'standby';
    this.hasRun = false;
    for (const store of this.stores) this.#changelogs.follow(store);
  }

  /** Takes the task over, restores it, and runs it until `revoke` or until the execution fails. It never rejects. */
  async activate(execution: Execution, cohort: Cohort): Promise<void> {
    const ownership = new AbortController();
    const onFailure = (): void => ownership.abort(execution.signal.reason);
    execution.signal.addEventListener('abort', onFailure);
    this.#ownership = ownership;
    this.state = 'restoring';

    await this.#run(execution, cohort, ownership.signal).catch((error) => {
      if (!ownership.signal.aborted) execution.fail(error);
    });
    await this.#commitTheRest(execution).catch(execution.fail);

    this.hasRun = this.running !== undefined;
    this.state = 'created';
    const gone = new TailraceError('STATE_UNAVAILABLE', `The task ${this.spec.id} no longer runs here.`);
    const committed = execution.signal.aborted ? execution.idle() : undefined;
    await Promise.all([committed, this.#running?.close(gone, committed)]);
    execution.signal.removeEventListener('abort', onFailure);
    this.#running = this.#ownership = undefined;
  }

  /** Has it commit and stop. It stays `owned` until then. */
  revoke(): void {
    this.#ownership?.abort();
  }

  /** Its state stays on the disk. */
  close(): void {
    this.state = 'closed';
    for (const store of this.stores) this.#changelogs.unfollow(store);
  }

  /** Rejects when the ownership ends. */
  async #run(execution: Execution, cohort: Cohort, owned: AbortSignal): Promise<void> {
    const inherited = this.#inherit(cohort.takeover, owned);
    const restored = inherited.then((inheritance) => this.#restore(execution, inheritance, owned));
    const [{ barriers }] = await unlessAborted(Promise.all([inherited, restored, cohort.join(this, restored)]), owned);
    owned.throwIfAborted();
    execution.start(this.#running as RunningTask, barriers);
    this.state = 'running';
    for (const store of this.stores) this.#changelogs.unfollow(store);
    for (const { localState } of this.stores) localState.warm().catch(execution.fail);
    cohort.onRunning();
    await unlessAborted(new Promise(() => {}), owned);
  }

  async #inherit(takeover: Promise<Takeover>, owned: AbortSignal): Promise<Inheritance> {
    this.#takingOver = true;
    try {
      return (await unlessAborted(takeover, owned)).of(this.spec);
    } finally {
      this.#takingOver = false;
    }
  }

  /** Gives the number of changelog records that it took. */
  async #restore(execution: Execution, { starts, changelogEnds }: Inheritance, owned: AbortSignal): Promise<number> {
    owned.throwIfAborted();
    const restores = this.stores.map((store, i) => this.#changelogs.restore(store, changelogEnds[i]));
    const [counts] = await unlessAborted(Promise.all([Promise.all(restores), execution.claim(starts)]), owned);
    owned.throwIfAborted();
    this.#running = new RunningTask(this.spec, this.stores, starts, execution.host);
    for (const operator of this.#running.operators) await operator.checkShape();
    return counts.reduce((sum, count) => sum + count, 0);
  }

  async #commitTheRest(execution: Execution): Promise<void> {
    execution.signal.throwIfAborted();
    const { running } = this;
    if (running) await unlessAborted(running.flushSinks(), execution.signal);
    // Also if it never ran, since its claim may be in flight.
    await execution.stop(running);
  }
}
