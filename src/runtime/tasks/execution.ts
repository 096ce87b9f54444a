import { setMaxListeners } from 'node:events';
import { sleep } from '../../clock.ts';
import { TailraceError } from '../../errors.ts';
import type { CommittedOffset, Generation, PartitionOffset, Producer } from '../../kafka/port.ts';
import { Wakeup } from '../../wakeup.ts';
import { CommitLoop } from '../commit/commit-loop.ts';
import { Committer } from '../commit/committer.ts';
import type { Environment } from '../environment.ts';
import { transactionalId } from '../plan/names.ts';
import type { Plan } from '../plan/plan.ts';
import { finishesWithin, rationedWarnings, unlessAborted } from '../waiting.ts';
import { ActiveTasks } from './active-tasks.ts';
import type { RunningTask, TaskHost } from './running-task.ts';
import { InputUpkeep } from './upkeep.ts';

/** How long a task that has to go waits for calls of `mapAsync`. It waits twice that for a commit, and then drops its work. */
const PATIENCE_MS = 5000;
const DRAIN_POLL_MS = 20;

/** What holds for as long as an assignment does. */
export interface Terms extends Pick<TaskHost, 'unordered'> {
  readonly generation: Generation;
}

/**
 * One producer, and the tasks that commit through it. Tasks come and go while it runs. It holds everything uncommitted,
 * and nothing else does, so recovery from any failure is to drop it and start another.
 */
export class Execution {
  readonly tasks: ActiveTasks;
  readonly host: TaskHost;
  /** Aborts with the first failure. */
  readonly signal: AbortSignal;
  readonly #env: Environment;
  readonly #producer: Producer;
  readonly #committer: Committer;
  readonly #loop: CommitLoop;
  readonly #upkeep: InputUpkeep;
  readonly #wakeup: Wakeup;
  readonly #ending = new AbortController();
  #keptUp = false;
  #patient = false;

  static async open(env: Environment, plan: Plan, terms: Terms, signal: AbortSignal): Promise<Execution> {
    // A new producer settles the transaction that the last one left in doubt.
    const creating = env.driver.createProducer(transactionalId(plan.layout.appId, env.directory.instanceId));
    const producer = await unlessAborted(creating, signal).catch((error) => {
      creating.then((late) => late.close()).catch(() => {});
      throw error;
    });
    return new Execution(env, plan, producer, terms);
  }

  private constructor(env: Environment, plan: Plan, producer: Producer, { generation, unordered }: Terms) {
    const { appId: groupId, deadLetters, maxTimeAheadMs } = plan.layout;
    const { fail } = this;
    this.signal = this.#ending.signal;
    // Every task listens, which Node would report as a leak.
    setMaxListeners(Number.POSITIVE_INFINITY, this.signal);
    this.#env = env;
    this.#producer = producer;
    this.#wakeup = new Wakeup(env.clock);
    const { notify } = this.#wakeup;
    this.tasks = new ActiveTasks(env, plan, this.signal, notify, () => this.#upkeep.probeNow());
    const { outbox, repartitions, scheduler, watermarks } = this.tasks;
    const reader = env.driver.createReader(notify);
    const warn = rationedWarnings(env.clock, env.logger);
    this.host = {
      env,
      plan,
      reader,
      notify,
      fail,
      outbox,
      repartitions,
      scheduler,
      watermarks,
      deadLetters,
      maxTimeAheadMs,
      warn,
      unordered,
    };
    this.#committer = new Committer(env, { producer, groupId, generation }, outbox, fail);
    this.#loop = new CommitLoop(env, this.tasks, this.#committer, this.#wakeup, this.signal);
    this.#upkeep = new InputUpkeep(env, this.tasks, notify);
  }

  get commits(): number {
    return this.#committer.commits;
  }

  /** Only the first failure counts. */
  readonly fail = (error: unknown): void => {
    this.#ending.abort(error);
    this.#wakeup.notify();
  };

  /** Fails without waiting for the commit in flight, whose outcome the next producer settles. */
  abandon(why: string): void {
    this.fail(new TailraceError('TRANSACTION_INTERRUPTED', why));
    this.#committer.abandon();
  }

  /** Processes and commits, and rejects with the first failure once no commit is in flight. */
  async run(): Promise<never> {
    await unlessAborted(this.#loop.run(), this.signal).catch(this.fail);
    await this.idle();
    await Promise.all([this.host.reader.close(), this.#producer.close()]);
    throw this.signal.reason;
  }

  /** After a failure, a commit that lands late must not touch the stores under the next restore. */
  async idle(): Promise<void> {
    const { inFlight } = this.#committer;
    if (inFlight && !(await finishesWithin(this.#env.clock, 2 * PATIENCE_MS, inFlight))) this.#committer.abandon();
    await inFlight;
  }

  /** Commits offsets as they stand, which proves that their tasks are this instance's and tells a successor whom to fence. */
  claim(offsets: readonly CommittedOffset[]): Promise<void> {
    return unlessAborted(this.#loop.request({ claims: offsets }), this.signal);
  }

  start(task: RunningTask, barriers: readonly PartitionOffset[]): void {
    this.signal.throwIfAborted();
    this.tasks.add(task, barriers);
    if (!this.#keptUp) this.#upkeep.run(this.signal).catch(this.fail);
    this.#keptUp = true;
    this.#wakeup.notify();
  }

  /** Resolves once all that was asked or done for a task is committed, and it takes no more turns. The others go on. */
  async stop(task: RunningTask | undefined): Promise<void> {
    const onSealed = (): void => task && this.tasks.remove(task);
    const committed = unlessAborted(this.#loop.request({ onSealed }), this.signal);
    const { calls } = this.tasks.scheduler;
    for (let round = 0; !(await finishesWithin(this.#env.clock, PATIENCE_MS, committed)); round++) {
      const obstacle = calls.waits()[0] ?? (round > 0 ? this.#committer.waitingFor : undefined);
      if (obstacle && !this.#patient) this.abandon(`A task has to go, and cannot wait any longer for ${obstacle}.`);
    }
    await committed;
  }

  /** Resolves once all that is now in the shuffles of its tasks has been read. */
  async drainShuffles(): Promise<void> {
    await this.#upkeep.probe();
    const ends = this.tasks.inputs.filter(({ depth }) => depth > 0).map((input) => [input, input.end] as const);
    const unread = (): boolean => ends.some(([input, end]) => input.position < end);
    while (unread() && !this.signal.aborted) await sleep(this.#env.clock, DRAIN_POLL_MS, this.signal);
  }

  /** Says that tasks may have moved between other instances. */
  noteAssignment(): void {
    this.tasks.watermarks.repeat();
    this.#wakeup.notify();
  }

  /** For the last commit of an instance, which no peer waits for and which has a deadline of its own. */
  bePatient(): void {
    this.#patient = true;
  }

  /** Resolves once all input so far, and all that it leads to within this instance, is processed and committed. */
  async settle(): Promise<void> {
    for (let commits = -1; commits !== this.commits; ) {
      commits = this.commits;
      await this.#upkeep.probe();
      const quiet = new Promise<void>((resolve) => {
        this.#loop.onQuiet = () => this.tasks.inputs.every((input) => input.caughtUp) && resolve();
      });
      this.#wakeup.notify();
      await unlessAborted(quiet, this.signal);
    }
  }

  waits(): string[] {
    const { waitingFor } = this.#committer;
    return [...(waitingFor ? [waitingFor] : []), ...this.tasks.scheduler.waits()];
  }
}
