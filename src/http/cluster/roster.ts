import { messageOf } from '../../errors.ts';
import { tasksOf } from '../../runtime/group/protocol.ts';
import type { Instance } from '../../runtime/instance.ts';
import { type MemberIdentity, parseClientId } from '../../runtime/plan/names.ts';
import type { Plan, TaskSpec } from '../../runtime/plan/plan.ts';
import type { Tenure } from '../../runtime/tasks/task-manager.ts';
import { unavailable } from '../problem.ts';
import { inTime, READ_DEADLINE_MS } from './deadline.ts';

const TRUSTED_MS = 5000;
/** However many requests fail, the coordinator is asked no more often than this. */
const DOUBTED_MS = 200;

export interface Peer extends MemberIdentity {
  readonly tasks: readonly TaskSpec[];
}

export interface Members {
  /** False in mid-rebalance, when nobody has tasks. */
  readonly stable: boolean;
  readonly peers: readonly Peer[];
}

/** Who runs which task, as the group last said. It may be out of date, since an owner checks for itself. */
export class Roster {
  readonly #instance: Instance;
  #known: { members: Promise<Members>; at: number; plan: Plan; tenure: Tenure | undefined } | undefined;
  #doubted = false;
  #asking = false;

  constructor(instance: Instance) {
    this.#instance = instance;
  }

  members(plan: Plan): Promise<Members> {
    const { tenure } = this.#instance;
    const known = this.#known;
    const now = performance.now();
    const fresh = known && now - known.at < (this.#doubted || !tenure ? DOUBTED_MS : TRUSTED_MS);
    if (known && (this.#asking || (fresh && known.tenure === tenure && known.plan === plan))) return known.members;

    this.#doubted = false;
    const members = inTime(this.#describe(plan), "Kafka has not said who the application's instances are.");
    this.#known = { members, at: now, plan, tenure };
    return members;
  }

  /** Says that the last answer led nowhere. */
  doubt(): void {
    this.#doubted = true;
  }

  async #describe(plan: Plan): Promise<Members> {
    const { appId, fingerprint } = plan.layout;
    this.#asking = true;
    try {
      const { stable, members } = await this.#instance.env.driver.admin.describeGroup(appId);
      const peers = members.flatMap((member) => {
        const identity = parseClientId(member.clientId);
        return identity?.fingerprint === fingerprint
          ? [{ ...identity, tasks: stable ? tasksOf(plan, member) : [] }]
          : [];
      });
      this.#doubted ||= !stable;
      return { stable, peers };
    } catch (cause) {
      this.doubt();
      throw unavailable(`The application's instances cannot be listed: ${messageOf(cause)}`, cause);
    } finally {
      this.#asking = false;
      // An answer that came after its deadline has already been refused.
      if (performance.now() - (this.#known?.at ?? 0) >= READ_DEADLINE_MS) this.doubt();
    }
  }
}
