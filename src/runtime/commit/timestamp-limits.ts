import type { Clock } from '../../clock.ts';
import type { PlannedTopic } from '../plan/plan.ts';

/** Kafka 4's default, for a topic whose configuration cannot be read. */
const USUAL_AFTER_MS = 3_600_000;
/** Of each limit. The rest allows for the broker's clock, and for the time until a commit. */
const USED_SHARE = 0.9;

/** The timestamps that a topic takes. A broker refuses a whole batch for one that lies too far from its own clock. */
export class TimestampLimits {
  readonly #clock: Clock;
  readonly #beforeMs: number;
  readonly #afterMs: number;
  #earliest = 0;
  #latest = 0;

  constructor({ config }: PlannedTopic, clock: Clock) {
    const limit = (side: string): number =>
      config['message.timestamp.type'] === 'LogAppendTime'
        ? Number.POSITIVE_INFINITY
        : Math.min(
            ...[side, 'difference'].map((name) =>
              Number(config[`message.timestamp.${name}.max.ms`] ?? Number.POSITIVE_INFINITY),
            ),
          );
    this.#clock = clock;
    this.#beforeMs = limit('before') * USED_SHARE;
    this.#afterMs = (Object.keys(config).length > 0 ? limit('after') : USUAL_AFTER_MS) * USED_SHARE;
    this.#refresh();
  }

  #refresh(): void {
    const now = this.#clock.now();
    [this.#earliest, this.#latest] = [now - this.#beforeMs, now + this.#afterMs];
  }

  allows(timestamp: number): boolean {
    // The clock is read only where it can matter. Most topics take any time in the past.
    if (timestamp > this.#latest || this.#earliest > 0) this.#refresh();
    return timestamp >= this.#earliest && timestamp <= this.#latest;
  }
}
