import { sum } from './format.js';

/** @import { Instances } from './api.js' */
/** @typedef {'read' | 'written'} Direction */

export const KEPT_MS = 5 * 60_000;
const RATE_MS = 4000;

/** What the page has seen since it was opened. */
export class History {
  /** @type {{ time: number, items: Instances['items'] }[]} */
  #recent = [];
  /**
   * Lag is null while an instance cannot tell its own.
   * @type {{ time: number, lag: number | null }[]}
   */
  lags = [];

  /** @param {Instances} instances */
  add({ items, stable }) {
    const time = Date.now();
    const known = stable && items.every(({ lag }) => lag !== null);
    this.lags = this.lags.filter((point) => time - point.time < KEPT_MS);
    this.lags.push({ time, lag: known ? sum(items.map(({ lag }) => lag ?? 0)) : null });
    this.#recent.push({ time, items });
    while (this.#recent.length > 2 && time - this.#recent[1].time >= RATE_MS) this.#recent.shift();
  }

  /**
   * Records a second, over all instances. Each counts from its own start, so only those in both samples are compared.
   * @param {Direction} direction
   * @param {string} topic
   */
  rate(direction, topic) {
    const [first, last] = [this.#recent[0], this.#recent[this.#recent.length - 1]];
    if (first === last) return undefined;
    const gains = last.items.map((now) => {
      const before = first.items.find(({ id, state }) => id === now.id && state !== 'unreachable');
      return before ? Math.max((now[direction][topic] ?? 0) - (before[direction][topic] ?? 0), 0) : 0;
    });
    return (sum(gains) * 1000) / (last.time - first.time);
  }
}
