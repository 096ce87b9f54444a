import { TailraceError } from '../../index.ts';

export const DAY_MS = 86_400_000;
const LAST_DATE = 8.64e15;
const OFFSET = /GMT([+\-\u2212])(\d\d):(\d\d)(?::(\d\d))?/;

/** Converts between instants and a zone's local times, which are given as if they were in UTC. */
export class TimeZone {
  readonly #format: Intl.DateTimeFormat;

  constructor(timeZone: string) {
    try {
      // Intl would take the machine's zone, which may differ between instances.
      if (typeof timeZone !== 'string') throw new TypeError('No time zone was given.');
      this.#format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
    } catch (cause) {
      const problem = `A window's timeZone cannot be '${timeZone}'. Give a name such as 'Europe/Oslo' or 'UTC'.`;
      throw new TailraceError('INVALID_TOPOLOGY', problem, { cause });
    }
  }

  localAt(instant: number): number {
    const match = OFFSET.exec(this.#format.format(Math.min(instant, LAST_DATE)));
    if (!match) return instant;
    const [, sign, hours, minutes, seconds = 0] = match;
    return instant + (sign === '+' ? 1000 : -1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
  }

  /** The first instant at which clocks show this time or, if they skip it, a later one. */
  firstReaching(local: number): number {
    const candidates = [local - DAY_MS, local + DAY_MS].map((near) => local - (this.localAt(near) - near));
    let [low, high] = [Math.min(...candidates), Math.max(...candidates)];
    if (this.localAt(low) >= local) return low;
    while (high - low > 1) {
      const middle = low + Math.floor((high - low) / 2);
      if (this.localAt(middle) >= local) high = middle;
      else low = middle;
    }
    return high;
  }
}
