import { sleep } from '../clock.ts';
import { TailraceError } from '../errors.ts';
import type { Environment } from './environment.ts';
import { Member } from './group/member.ts';
import type { Layout } from './plan/layout.ts';
import { type Plan, provision } from './plan/plan.ts';
import type { Tenure } from './tasks/task-manager.ts';
import { finishesWithin, unlessAborted } from './waiting.ts';

const TOPIC_CHECK_MS = 10_000;
const LEAVE_MS = 15_000;

/** One process's share of an application, from its start to its stop. Its caller owns the driver and the disk. */
export class Instance {
  readonly env: Environment;
  readonly layout: Layout;
  /** Where other instances reach this one over HTTP. */
  readonly url: string | undefined;
  /** Resolves after `stop`, and rejects with what stopped the instance otherwise. */
  readonly finished: Promise<void>;
  /** Known once the topics have been checked. */
  plan: Plan | undefined;
  readonly #stopping = new AbortController();
  #member: Member | undefined;
  #failure: { error: unknown } | undefined;
  #waiters: (() => void)[] = [];

  constructor(env: Environment, layout: Layout, url?: string) {
    this.env = env;
    this.layout = layout;
    this.url = url;
    this.finished = this.#run();
    // Callers learn of a failure from whichever of `finished`, `stop` and `settle` they wait for.
    this.finished.catch(() => {});
  }

  /** The current tenure, which may still be restoring. */
  get tenure(): Tenure | undefined {
    return this.#member?.tenure;
  }

  /** The tenure whose stores may answer queries: restored, and certain that no other instance has taken over. */
  get serving(): Tenure | undefined {
    return this.tenure?.running && this.#member?.membership.holdsLease() ? this.tenure : undefined;
  }

  get stopping(): boolean {
    return this.#stopping.signal.aborted;
  }

  /** Commits, leaves the group, and writes committed state to disk. */
  stop(): Promise<void> {
    this.#stopping.abort();
    return this.finished;
  }

  /** Resolves once the instance has its tasks and has restored them. */
  async running(): Promise<Tenure> {
    while (!this.tenure?.running || this.stopping) {
      const next = new Promise<void>((resolve) => this.#waiters.push(resolve));
      await unlessAborted(next, this.#stopping.signal).catch(async () => {
        await this.finished;
        throw new TailraceError('STATE_UNAVAILABLE', 'The application has stopped.');
      });
    }
    return this.tenure;
  }

  /** Resolves once all input so far has been processed and committed. For an instance that is alone in its group. */
  async settle(): Promise<Tenure> {
    for (;;) {
      const tenure = await this.running();
      try {
        await tenure.settle();
        return tenure;
      } catch (error) {
        if (tenure.running) throw error;
      }
    }
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    try {
      while (!signal.aborted)
        await this.#serve(await unlessAborted(provision(this.layout, this.env.driver.admin), signal));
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
    this.plan = plan;
    const onRunning = (): void => {
      for (const resolve of this.#waiters.splice(0)) resolve();
    };
    const member = new Member(this.env, plan, this.url, { onRunning, onFailure: this.#fail });
    this.#member = member;
    try {
      do await sleep(clock, TOPIC_CHECK_MS, signal);
      while (!signal.aborted && !(await unlessAborted(plan.isOutdated(driver.admin), signal)));
      if (!signal.aborted) logger.info({}, 'Topics have changed, so the tasks are planned again');
    } finally {
      const left = member.leave().catch(this.#fail);
      await unlessAborted(left, signal).catch(async () => {
        if (await finishesWithin(clock, LEAVE_MS, left)) return;
        logger.warn({}, 'Stopping without a last commit, which did not finish in time. That work will be done again.');
        member.tenure?.shop.fail(new TailraceError('TRANSACTION_INTERRUPTED', 'The instance is stopping.'));
      });
    }
  }

  readonly #fail = (error: unknown): void => {
    this.#failure ??= { error };
    this.#stopping.abort();
  };
}
