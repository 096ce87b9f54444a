import { TailraceError } from '../../errors.ts';
import type { Environment } from '../environment.ts';
import type { Layout } from '../plan/layout.ts';
import { findOrphans, unusedTopics } from '../plan/orphans.ts';
import { parseClientId } from './identity.ts';
import type { Peer } from './protocol.ts';
import { listMembers, runsLayout } from './roster.ts';

/** Decides whether this instance may work beside those that run other versions of its topology. */
export class VersionCheck {
  /** Whether it has been let in before. Of two that cannot work together, the newcomer has to go. */
  established = false;
  readonly #env: Pick<Environment, 'driver' | 'logger'>;
  readonly #layout: Layout;
  /** The internal topics that only other members used, at the last assignment. */
  #foreign: readonly string[] = [];

  constructor(env: Pick<Environment, 'driver' | 'logger'>, layout: Layout) {
    this.#env = env;
    this.#layout = layout;
  }

  /** Whether this very topology is at work in the group already. */
  async isDeployed(): Promise<boolean> {
    const layout = this.#layout;
    return (
      this.established || (await listMembers(this.#env.driver.admin, layout.appId)).some((id) => runsLayout(id, layout))
    );
  }

  /**
   * A release may add to the topology while the rest run. It may not take away, since they would go on writing to a
   * shuffle that in the end nobody reads. Throws if this instance is the first of such a release.
   */
  admit(peers: readonly Peer[]): void {
    const layout = this.#layout;
    const topics = peers.flatMap(({ parts }) => parts.flatMap(({ inputs, changelogs }) => [...inputs, ...changelogs]));
    const foreign = unusedTopics(layout, [...new Set(topics)]);
    this.established ||= peers.some((peer) => peer.established && peer.fingerprint === layout.fingerprint);
    if (foreign.length > 0 && !this.established) {
      throw new TailraceError(
        'TOPOLOGY_CHANGED',
        `The group '${layout.appId}' has a member that runs another topology, with the topic ${foreign[0]}, which this ` +
          'one lacks. If an operator or shuffle was renamed, say so in the renamed option of defineTopology. To remove ' +
          'one, stop all instances first.',
      );
    }
    this.established = true;
    void this.#reportOrphans(this.#foreign.filter((topic) => !foreign.includes(topic)));
    this.#foreign = foreign;
  }

  /**
   * In an eager group, members that cut the graph differently could each take one task, so all must be alike. Gives
   * their ids, or undefined while this instance has to wait for one to go.
   */
  async admitEagerly(): Promise<string[] | undefined> {
    const layout = this.#layout;
    const members = await listMembers(this.#env.driver.admin, layout.appId);
    const stranger = members.find((clientId) => !runsLayout(clientId, layout));
    this.established ||= !stranger;
    if (!stranger) return members.flatMap((clientId) => parseClientId(clientId)?.instanceId ?? []);

    const problem = `The group '${layout.appId}' has a member that runs another topology: ${stranger}.`;
    if (this.established) return void this.#env.logger.warn({}, `${problem} Waiting for it to leave.`);
    throw new TailraceError(
      'TOPOLOGY_CHANGED',
      `${problem} Neither the confluent driver nor tailrace 0.1.0 can share a group with one. Stop all instances ` +
        'before you add or remove inputs or stateful operators, or use another --app-id.',
    );
  }

  /** Says what a version that has been rolled back has left behind. The next cold start would refuse it. */
  async #reportOrphans(abandoned: readonly string[]): Promise<void> {
    const { driver, logger } = this.#env;
    if (abandoned.length === 0) return;
    const orphans = await findOrphans(this.#layout, driver.admin, abandoned).catch(() => []);
    for (const { message } of orphans) logger.warn({}, `The last instance of another version has left. ${message}`);
  }
}
