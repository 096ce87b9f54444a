import { sleep } from '../../clock.ts';
import { NotReady } from '../../codecs/codec.ts';
import { hasCode, messageOf, TailraceError } from '../../errors.ts';
import type { Assignment, Membership } from '../../kafka/port.ts';
import type { Environment } from '../environment.ts';
import { formatClientId } from '../plan/names.ts';
import type { Plan, TaskSpec } from '../plan/plan.ts';
import { RECOVERIES } from '../series.ts';
import { Tenure } from '../tasks/task-manager.ts';
import { awaitReady, backoffMs, unlessAborted } from '../waiting.ts';
import { EvictionWatch } from './evictions.ts';
import { Peers } from './fencing.ts';
import { encodeClaims, sharePartitions, subscriptionOf, tasksOf } from './protocol.ts';

const MAX_BACKOFF_MS = 2000;

export interface MemberEvents {
  /** A tenure has begun to process. */
  onRunning(): void;
  onFailure(error: unknown): void;
}

/** This instance in its group. For as long as it holds an assignment, it keeps a tenure running on it. */
export class Member {
  tenure: Tenure | undefined;
  readonly membership: Membership;
  readonly #env: Environment;
  readonly #plan: Plan;
  readonly #events: MemberEvents;
  readonly #peers = new Peers();
  readonly #evictions = new EvictionWatch();
  #tasks: readonly TaskSpec[] = [];
  #holding: Promise<void> = Promise.resolve();
  #release = new AbortController();
  #leaving = false;

  constructor(env: Environment, plan: Plan, url: string | undefined, events: MemberEvents) {
    const { appId, fingerprint } = plan.layout;
    this.#env = env;
    this.#plan = plan;
    this.#events = events;
    this.membership = env.driver.joinGroup({
      groupId: appId,
      clientId: formatClientId({ instanceId: env.directory.instanceId, fingerprint, url }),
      topics: subscriptionOf(plan),
      sessionTimeoutMs: env.sessionTimeoutMs,
      userData: () => encodeClaims(plan, this.#tasks, env.directory),
      assign: (candidates) => sharePartitions(plan, candidates),
      onAssign: (assignment) => this.#onAssign(assignment),
      onRevoke: (lost) => this.#onRevoke(lost),
      onError: events.onFailure,
    });
  }

  /** Commits what can be committed, and leaves the group. */
  async leave(): Promise<void> {
    this.#leaving = true;
    await this.#onRevoke(false);
    await this.membership.leave();
  }

  #onAssign(assignment: Assignment): void {
    if (this.#leaving) return;
    this.#tasks = tasksOf(this.#plan, assignment);
    const { finite, logger, directory } = this.#env;
    const tasks = this.#tasks.map(({ id }) => id);
    if (!finite) logger.info({ instance: directory.instanceId, tasks }, 'Joined the group');
    this.#release = new AbortController();
    this.#holding = this.#hold(assignment, this.#release.signal).catch(this.#events.onFailure);
  }

  #onRevoke(lost: boolean): Promise<void> {
    if (lost) this.tenure?.shop.fail(new TailraceError('TRANSACTION_INTERRUPTED', 'The group evicted this instance.'));
    this.#release.abort();
    return this.#holding;
  }

  async #hold({ generation }: Assignment, released: AbortSignal): Promise<void> {
    const { clock, logger, metrics } = this.#env;
    for (let failures = 0; !released.aborted; failures++) {
      try {
        if (await unlessAborted(this.#peers.review(this.#env, this.#plan, this.#tasks), released)) {
          this.tenure = new Tenure(this.#env, this.#plan, this.#tasks, generation);
          return await this.tenure.run(released, this.#events.onRunning);
        }
        await sleep(clock, MAX_BACKOFF_MS, released);
      } catch (error) {
        if (released.aborted && error === released.reason) return;
        if (this.tenure?.commits) failures = 0;
        if (error instanceof NotReady) {
          await awaitReady(error, clock, logger, released).catch((cause) => released.aborted || Promise.reject(cause));
        } else if (hasCode(error, 'TRANSACTION_INTERRUPTED') || hasCode(error, 'OFFSET_OUT_OF_RANGE')) {
          if (this.tenure) this.#evictions.review(this.tenure.shop);
          metrics.add(RECOVERIES);
          const outcome = this.#leaving ? 'The last commit was given up' : 'Starting again from the last commit';
          logger.warn({}, `${outcome}: ${messageOf(error)}`);
          await sleep(clock, backoffMs(failures, MAX_BACKOFF_MS), released);
        } else {
          throw error;
        }
      } finally {
        this.tenure = undefined;
      }
    }
  }
}
