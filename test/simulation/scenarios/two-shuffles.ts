import { map } from 'rxjs';
import { defineTopology, keyBy, source, text, to, topic } from 'tailrace';
import { expect } from 'vitest';
import type { Scenario } from '../scenario.ts';

const PARTITIONS = 3;
/** A value is its partition, its key and a serial. */
const keyOf = (value: string) => value[1];
const laneOf = (value: string) => value.slice(0, 2);

const topology = defineTopology({ name: 'order' }, () => [
  source(topic('in', { value: text })).pipe(
    keyBy('first', keyOf),
    map(({ value }) => value),
    keyBy('second', keyOf, { partitions: 2 }),
    to(topic('out', { key: text, value: text, partitions: 1 })),
  ),
]);

/** The values that one partition has for one key stay in order through two shuffles by that key. */
export default {
  name: 'two-shuffles',
  seeds: 15,
  make(random) {
    const below = (limit: number) => Math.floor(random() * limit);
    let serial = 0;
    const groups = Array.from({ length: 20 }, () =>
      Array.from({ length: 12 }, () => `${below(PARTITIONS)}${'abcd'[below(4)]}${serial++}`),
    );
    const byLane = (values: string[]) => values.toSorted((a, b) => laneOf(a).localeCompare(laneOf(b)));
    return {
      topology,
      topics: { in: PARTITIONS },
      input: groups.map((group) =>
        group.map((value) => ({
          topic: 'in',
          partition: Number(value[0]),
          key: null,
          value: Buffer.from(value),
          headers: [],
        })),
      ),
      isDone: (output) => output('out').length >= serial,
      check: (output) => expect(byLane(output('out').map(({ value }) => value))).toEqual(byLane(groups.flat())),
    };
  },
} satisfies Scenario;
