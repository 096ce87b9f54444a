import { sum } from './format.js';

/** @import { Instances, Topology } from './api.js' */
/** @typedef {'read' | 'written'} Direction */

export const KEPT_MS = 5 * 60_000;
const RATE_MS = 2000;

/** What the page has seen since it was opened. */
export class History {
  /** @type {{ time: number, items: Instances['items'] }[]} */
  #recent = [];
  /**
   * A figure is null while an instance cannot tell its share.
   * @type {{ time: number, lag: number | null, input: number | null, output: number | null }[]}
   */
  points = [];

  /** @type {(topology: Topology, instances: Instances) => void} */
  add({ nodes }, { items, stable }) {
    const time = Date.now();
    this.#recent.push({ time, items });
    while (this.#recent.length > 2 && time - this.#recent[1].time >= RATE_MS) this.#recent.shift();

    const known = stable && items.every(({ lag }) => lag !== null);
    /** @type {(kind: string, direction: Direction) => number | null} */
    const total = (kind, direction) => {
      const rates = nodes.filter((node) => node.kind === kind).map(({ topic = '' }) => this.rate(direction, topic));
      return known && !rates.includes(undefined) ? sum(rates.map(Number)) : null;
    };
    const lag = known ? sum(items.map((item) => item.lag ?? 0)) : null;
    this.points = this.points.filter((point) => time - point.time < KEPT_MS);
    this.points.push({ time, lag, input: total('source', 'read'), output: total('output', 'written') });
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
