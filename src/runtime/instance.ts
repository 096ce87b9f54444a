import { sleep } from '../clock.ts';
import { TailraceError } from '../errors.ts';
import type { Environment } from './environment.ts';
import { Member } from './group/member.ts';
import { VersionCheck } from './group/versions.ts';
import type { Layout } from './plan/layout.ts';
import type { Plan } from './plan/plan.ts';
import { provision } from './plan/provision.ts';
import type { Execution } from './tasks/execution.ts';
import { InstanceView } from './view.ts';
import { Condition, finishesWithin, repeat, unlessAborted } from './waiting.ts';
import { Watchdog } from './watchdog.ts';

const TOPIC_CHECK_MS = 10_000;
/** A stop takes no longer than this, unless a long handover would leave its last commit less than the minimum. */
const STOP_MS = 15_000;
const MIN_LAST_COMMIT_MS = 5000;
/** A crash replays no more of a changelog than this. */
const FLUSH_MS = 60_000;
/** How long the state of a task that went elsewhere is kept for its return. */
const KEEP_STRAY_STATE_MS = 30 * 60_000;

/** One process's share of an application, from its start to its stop. Its caller owns the driver and the disk. */
export class Instance {
  readonly env: Environment;
  readonly layout: Layout;
  /** All that HTTP and the command line see of it. */
  readonly view: InstanceView;
  readonly watchdog: Watchdog;
  /** Resolves after `stop`, and rejects with what stopped the instance otherwise. */
  readonly finished: Promise<void>;
  /** Both are known once the topics have been checked. */
  plan: Plan | undefined;
  member: Member | undefined;
  /** Whether it has once run all the tasks that were meant for it. */
  warmedUp = false;
  readonly #stopping = new AbortController();
  readonly #changed = new Condition();
  readonly #versions: VersionCheck;
  #failure: { error: unknown } | undefined;

  /** `url` is where other instances reach this one over HTTP. */
  constructor(env: Environment, layout: Layout, url?: string) {
    const { signal } = this.#stopping;
    this.env = env;
    this.layout = layout;
    this.view = new InstanceView(this, url);
    this.#versions = new VersionCheck(env, layout);
    this.watchdog = new Watchdog(env, () => this.member?.tasks.waits(this.member.incoming) ?? [], signal);
    repeat(
      env.clock,
      signal,
      () => FLUSH_MS,
      () => env.directory.flushInBackground(),
    ).catch(this.#fail);
    repeat(
      env.clock,
      signal,
      () => KEEP_STRAY_STATE_MS,
      () => this.#dropStrayState(),
    ).catch(this.#fail);
    this.finished = this.#run();
    // Callers learn of a failure from whichever of `finished`, `stop` and `settle` they wait for.
    this.finished.catch(() => {});
  }

  get stopping(): boolean {
    return this.#stopping.signal.aborted;
  }

  /** Hands its tasks over, commits, leaves the group, and writes committed state to disk. */
  stop(): Promise<void> {
    this.#stopping.abort();
    return this.finished;
  }

  /** Resolves once the instance runs all the tasks that are meant for it. */
  async running(): Promise<Execution> {
    const settled = this.#changed.until(() => this.member?.settled);
    await unlessAborted(settled, this.#stopping.signal).catch(async () => {
      await this.finished;
      throw new TailraceError('STATE_UNAVAILABLE', 'The application has stopped.');
    });
    return this.member?.tasks.execution ?? this.running();
  }

  /** Resolves once all input so far has been processed and committed. For an instance that is alone in its group. */
  async settle(): Promise<Execution> {
    for (;;) {
      const execution = await this.running();
      try {
        await execution.settle();
        return execution;
      } catch (error) {
        if (!execution.signal.aborted) throw error;
      }
    }
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    const { admin } = this.env.driver;
    const isDeployed = (): Promise<boolean> => this.#versions.isDeployed();
    try {
      while (!signal.aborted) await this.#serve(await unlessAborted(provision(this.layout, admin, isDeployed), signal));
    } catch (error) {
      if (error !== signal.reason) this.#fail(error);
    }
    await this.env.directory.flush().catch(this.#fail);
    if (this.#failure) throw this.#failure.error;
  }

  /** Takes part in the group until it is time to stop, or the topics have changed and need a new plan. */
  async #serve(plan: Plan): Promise<void> {
    const { clock, driver, logger } = this.env;
    const { signal } = this.#stopping;
    const onChange = (): void => {
      this.warmedUp ||= this.member?.settled === true;
      this.#changed.notifyAll();
    };
    this.plan = plan;
    const member = new Member(this.env, plan, this.view.url, this.#versions, { onChange, onFailure: this.#fail });
    this.member = member;
    try {
      do await sleep(clock, TOPIC_CHECK_MS, signal);
      while (!signal.aborted && !(await unlessAborted(plan.isOutdated(driver.admin), signal)));
      if (!signal.aborted) logger.info({}, 'Topics have changed, so the tasks are planned again');
    } finally {
      await this.#leave(member);
    }
  }

  async #leave(member: Member): Promise<void> {
    const { clock, logger } = this.env;
    const startedAt = clock.now();
    if (this.stopping && !this.#failure) await member.handOver();
    const handoverMs = clock.now() - startedAt;
    const left = member.leave().catch(this.#fail);
    await unlessAborted(left, this.#stopping.signal).catch(async () => {
      if (await finishesWithin(clock, Math.max(STOP_MS - handoverMs, MIN_LAST_COMMIT_MS), left)) return;
      logger.warn({}, 'Stopping without a last commit, which did not finish in time. That work will be done again.');
      member.tasks.interrupt('The instance is stopping.');
      await member.tasks.changelogs.close();
    });
  }

  async #dropStrayState(): Promise<void> {
    if (!this.member?.assigned) return;
    const used = this.member.tasks.tasks.flatMap(({ stores }) => stores.map(({ localState }) => localState));
    await Promise.all(
      this.env.directory
        .stored()
        .filter((localState) => !used.includes(localState))
        .map((localState) => localState.wipe()),
    );
  }

  readonly #fail = (error: unknown): void => {
    this.#failure ??= { error };
    this.#stopping.abort();
  };
}
