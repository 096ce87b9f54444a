import { messageOf } from '../../errors.ts';
import type { InstanceView, Plan, Roster } from '../../runtime/index.ts';
import { unavailable } from '../problem.ts';
import { inTime, READ_DEADLINE_MS } from './deadline.ts';

const TRUSTED_MS = 5000;
/** However many requests fail, the coordinator is asked no more often than this. */
const DOUBTED_MS = 200;

/** Who runs which task: as the instance's own assignment says, or else as the group's coordinator last did. */
export class RosterCache {
  readonly #instance: InstanceView;
  #known: { roster: Promise<Roster>; at: number; plan: Plan; epoch: number } | undefined;
  #doubted = false;
  #asking = false;

  constructor(instance: InstanceView) {
    this.#instance = instance;
  }

  async members(plan: Plan): Promise<Roster> {
    const { roster: assigned, epoch } = this.#instance;
    if (assigned) return assigned;
    const known = this.#known;
    const now = performance.now();
    const fresh = known && now - known.at < (this.#doubted || !this.#instance.assigned ? DOUBTED_MS : TRUSTED_MS);
    if (known && (this.#asking || (fresh && known.epoch === epoch && known.plan === plan))) return known.roster;

    this.#doubted = false;
    const roster = inTime(this.#describe(plan), "Kafka has not said who the application's instances are.");
    this.#known = { roster, at: now, plan, epoch };
    return roster;
  }

  /** Says that the last answer led nowhere. */
  doubt(): void {
    this.#doubted = true;
  }

  async #describe(plan: Plan): Promise<Roster> {
    this.#asking = true;
    try {
      const roster = await this.#instance.describeRoster(plan);
      this.#doubted ||= !roster.stable;
      return roster;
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
