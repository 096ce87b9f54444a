import { partitionsOf } from '../../../kafka/partition-name.ts';
import { parseOwnership } from '../../commit/offsets.ts';
import type { Environment } from '../../environment.ts';
import type { SourceInput } from '../inputs/source-input.ts';
import type { Operator } from '../operator.ts';

/** A producer may lag this far behind the others' without losing anything. */
const PATIENCE_MS = 10_000;

/** An operator that only sources feed, and whose results another one waits for. */
export interface Follower {
  readonly operator: Operator;
  readonly sources: readonly SourceInput[];
}

/** The highest event time of any partition, at a time of day. */
interface Lead {
  readonly at: number;
  readonly eventTime: number;
}

/**
 * An operator on a partition that has gone quiet would keep its last windows open, and with them hold back all that
 * comes after it. So it follows its peers on the other partitions, whose event times are committed with their offsets.
 */
export class QuietPartitions {
  followers: readonly Follower[] = [];
  readonly #env: Pick<Environment, 'driver' | 'clock'>;
  readonly #groupId: string;
  readonly #silences = new WeakMap<Operator, { readonly positions: string; readonly leads: Lead[] }>();

  constructor(env: Pick<Environment, 'driver' | 'clock'>, groupId: string) {
    this.#env = env;
    this.#groupId = groupId;
  }

  /** After each probe of the inputs. */
  async follow(): Promise<void> {
    const { driver, clock } = this.#env;
    const quiet = this.followers
      .map((follower) => ({ ...follower, leads: this.#leadsOf(follower) }))
      .filter(({ sources }) => sources.every(({ caughtUp }) => caughtUp));
    // One that owes nothing yet takes notes too, since it may once the one before it has moved.
    if (!quiet.some(({ operator }) => operator.owes)) return;
    for (const { operator, sources, leads } of quiet) {
      const ripeBy = Math.min(...sources.map((source) => source.reached())) - PATIENCE_MS;
      while (leads.length > 1 && leads[1].at <= ripeBy) leads.shift();
      if (operator.owes && leads[0]?.at <= ripeBy) operator.raiseEventTime(leads[0].eventTime);
    }

    const topics = new Map(quiet.flatMap(({ sources }) => sources.map((own) => [own.topic, own.partitions])));
    const places = [...topics].flatMap(([topic, partitions]) => partitionsOf(topic, partitions));
    const peers = (await driver.admin.committedOffsets(this.#groupId, places, 'latest')).map(parseOwnership);
    for (const { operator, leads } of quiet) {
      const times = peers.map((peer) => peer?.eventTimes?.[operator.node.name] ?? Number.NEGATIVE_INFINITY);
      const eventTime = Math.max(...times);
      if (eventTime > (leads.at(-1)?.eventTime ?? operator.eventClock.highest))
        leads.push({ at: clock.now(), eventTime });
    }
  }

  /** Those since its last record, oldest first. */
  #leadsOf({ operator, sources }: Follower): Lead[] {
    const positions = sources.map(({ position }) => position).join();
    const known = this.#silences.get(operator);
    if (known?.positions === positions) return known.leads;
    const leads: Lead[] = [];
    this.#silences.set(operator, { positions, leads });
    return leads;
  }
}
