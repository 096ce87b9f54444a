import type { Clock } from '../clock.ts';
import type { Driver, TopicPartition } from '../kafka/port.ts';
import type { Logger } from '../logger.ts';
import type { Metrics } from '../metrics.ts';
import type { StateDirectory } from '../state/directory.ts';

export interface Tuning {
  /** The longest that work waits for a commit. When input is idle it waits a fifth of this. */
  readonly commitIntervalMs: number;
  /** How long the group waits for a silent instance before it moves that instance's tasks. */
  readonly sessionTimeoutMs: number;
  /** How many warm copies of each stateful task are kept on other instances. */
  readonly standbys: number;
  /** Standbys go to other racks than their task's. */
  readonly rack?: string;
  /** How long an instance that is told to stop goes on while others warm up for its tasks. */
  readonly handoverTimeoutMs: number;
  /** How long an instance may wait for one thing before it is not healthy. */
  readonly stallTimeoutMs: number;
  /** Carries on from what is left when retention has deleted unread input, rather than stop. */
  readonly skipLostInput: boolean;
  /** Passes records between the tasks of this instance in memory, not through their shuffle topic. */
  readonly handover: boolean;
  /** For replays and tests, whose input ends: external sources stop once caught up, and sinks flush at once. */
  readonly finite: boolean;
  /** What watermarks tell the order of arrivals by, where the clock stands still. By default, the time of day. */
  readonly arrivalTime?: () => number;
  /** Of the records at the heads of all partitions, the one with the lowest rank goes first. By default, the oldest. */
  readonly rank?: (place: TopicPartition, timestamp: number) => number;
}

export const DEFAULT_TUNING: Tuning = {
  commitIntervalMs: 100,
  sessionTimeoutMs: 10_000,
  standbys: 0,
  handoverTimeoutMs: 10_000,
  stallTimeoutMs: 300_000,
  skipLostInput: false,
  handover: true,
  finite: false,
};

/** What an instance runs on. */
export interface Environment extends Tuning {
  readonly driver: Driver;
  readonly directory: StateDirectory;
  readonly clock: Clock;
  readonly logger: Logger;
  readonly metrics: Metrics;
}

export function arrivalTimeOf({ arrivalTime, clock }: Pick<Environment, 'arrivalTime' | 'clock'>): number {
  return arrivalTime?.() ?? clock.now();
}
