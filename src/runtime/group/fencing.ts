import { hasCode, TailraceError } from '../../errors.ts';
import type { Environment } from '../environment.ts';
import { parseClientId } from '../plan/names.ts';
import type { Plan, TaskSpec } from '../plan/plan.ts';
import { fenceDeparted } from './takeover.ts';

/** Keeps track of the other instances from one assignment to the next. */
export class Peers {
  #known: ReadonlySet<string> = new Set();
  #established = false;

  /**
   * Fences the instances that have gone, and returns whether all that are left run the same topology. Members that cut
   * the graph differently could each take one task for their own, so the newcomer has to go, and the rest wait for that.
   */
  async review(env: Environment, plan: Plan, tasks: readonly TaskSpec[]): Promise<boolean> {
    const { appId, fingerprint } = plan.layout;
    // Where a driver cannot list the members, every earlier owner is fenced. One that is still there only has to recover.
    const { members } = await env.driver.admin
      .describeGroup(appId)
      .catch((error) => (hasCode(error, 'DRIVER_UNAVAILABLE') ? { members: [] } : Promise.reject(error)));
    const identities = members.map(({ clientId }) => parseClientId(clientId));
    const stranger = members.find((_, i) => identities[i]?.fingerprint !== fingerprint);
    if (stranger) {
      const problem = `The group '${appId}' has a member that runs another topology: ${stranger.clientId}.`;
      const fix = 'Stop all instances before you add or remove inputs or stateful operators, or use another --app-id.';
      if (!this.#established) throw new TailraceError('TOPOLOGY_CHANGED', `${problem} ${fix}`);
      env.logger.warn({}, `${problem} Waiting for it to leave.`);
      return false;
    }
    this.#established = true;
    const present = new Set(identities.flatMap((identity) => identity?.instanceId ?? []));
    if (tasks.length > 0) await fenceDeparted(env, plan, tasks, present, this.#known);
    this.#known = present;
    return true;
  }
}
