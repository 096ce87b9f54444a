import { filter, map, type Observable } from 'rxjs';
import { defineTopology, json, keyBy, source, to, topic } from 'tailrace';
import { aggregate, count, hopping, mapValues, sameWindows, tableJoin, tumbling } from 'tailrace/operators';
import { testDriver } from 'tailrace/testing';
import { expect, onTestFinished, test } from 'vitest';
import { seededRandom } from '../../src/random.ts';

interface Event {
  readonly at: number;
  readonly id: number;
  readonly price: number;
}

const [START, SIZE, ADVANCE] = [1_000_000, 10_000, 2000];
const [BIDS, AUCTIONS, PERSONS] = ['bids', 'auctions', 'persons'].map((name) => topic(name, { value: json<Event>() }));
const OUT = topic('out', { value: json<string>() });

const random = seededRandom(5);
const below = (limit: number) => Math.floor(random() * limit);
const eventsOf = (length: number, ids: number) =>
  Array.from(
    { length },
    (_, i): Event => ({ at: START + Math.floor((i * 60_000) / length), id: below(ids), price: below(200) }),
  );
const [bids, auctions, persons] = [eventsOf(1500, 30), eventsOf(150, 60), eventsOf(100, 60)];

const read = (from: typeof BIDS) => source(from, { timestamp: ({ at }) => at });
const byId = (from: typeof BIDS) => read(from).pipe(keyBy(`${from.name}-by-id`, ({ id }) => id));
const within = (events: Event[], start: number) => events.filter(({ at }) => at >= start && at < start + SIZE);
const starts = (step: number) => Array.from({ length: 80_000 / step }, (_, i) => START - SIZE + i * step);

/** Keeps all that share the highest score. */
const highest = <V>(score: (value: V) => number) => ({
  initial: (): V[] => [],
  add(best: V[], value: V) {
    const lead = best.length === 0 ? 1 : score(value) - score(best[0]);
    return lead > 0 ? [value] : lead === 0 ? [...best, value] : best;
  },
});
const priceOf = ({ price }: Event) => price;
const final = { emit: 'final' } as const;

const QUERIES: Record<string, { build(): Observable<string[]>; expected: string[] }> = {
  'q5, the auctions with the most bids': {
    build: () =>
      byId(BIDS).pipe(
        count({ name: 'bids', window: hopping({ size: SIZE, advance: ADVANCE, ...final }) }),
        map(({ key, value }) => ({ ...value, id: key })),
        keyBy('by-window', ({ start }) => start),
        aggregate({
          name: 'hot',
          window: sameWindows(final),
          ...highest<{ id: number; value: number }>(({ value }) => value),
        }),
        map(({ value: { start, value } }) => value.map((hot) => `${start} ${hot.id} ${hot.value}`)),
      ),
    expected: starts(ADVANCE).flatMap((start) => {
      const counts = new Map<number, number>();
      for (const { id } of within(bids, start)) counts.set(id, (counts.get(id) ?? 0) + 1);
      return [...counts].filter(([, n]) => n === Math.max(...counts.values())).map(([id, n]) => `${start} ${id} ${n}`);
    }),
  },

  'q7, the highest bids': {
    build: () =>
      byId(BIDS).pipe(
        aggregate({ name: 'by-auction', window: tumbling({ size: SIZE, ...final }), ...highest(priceOf) }),
        map(({ value }) => value),
        keyBy('by-window', ({ start }) => start),
        aggregate({
          name: 'overall',
          window: sameWindows(final),
          ...highest<{ value: Event[] }>(({ value }) => value[0].price),
        }),
        map(({ value: { value } }) => value.flatMap((best) => best.value.map(({ at, price }) => `${at} ${price}`))),
      ),
    expected: starts(SIZE).flatMap((start) => {
      const own = within(bids, start);
      return own
        .filter(({ price }) => price === Math.max(...own.map(priceOf)))
        .map(({ at, price }) => `${at} ${price}`);
    }),
  },

  'q8, the people who sell in the window in which they join': {
    build() {
      const window = tumbling({ size: SIZE, ...final });
      const sellers = byId(AUCTIONS).pipe(count({ name: 'sellers', window }));
      return byId(PERSONS).pipe(
        count({ name: 'newcomers', window }),
        tableJoin(sellers, { name: 'new-sellers', join: ({ start }) => start }),
        filter(({ value }) => value !== null),
        mapValues((start, id) => [`${start} ${id}`]),
        map(({ value }) => value),
      );
    },
    expected: starts(SIZE).flatMap((start) =>
      [...new Set(within(persons, start).map(({ id }) => id))]
        .filter((id) => within(auctions, start).some((auction) => auction.id === id))
        .map((id) => `${start} ${id}`),
    ),
  },
};

test.for(Object.keys(QUERIES).flatMap((name) => [1, 3].map((instances) => ({ name, instances }))))(
  '$name, on $instances',
  async ({ name, instances }) => {
    const { build, expected } = QUERIES[name];
    const inputs = name.startsWith('q8')
      ? ([
          [AUCTIONS, auctions],
          [PERSONS, persons],
        ] as const)
      : ([[BIDS, bids]] as const);
    const topology = defineTopology({ name: 'nexmark' }, () => [
      build().pipe(
        map((lines) => lines.join()),
        to(OUT),
      ),
    ]);
    const partitions = Object.fromEntries(inputs.map(([{ name }]) => [name, 4]));
    const driver = await testDriver(topology, { instances, partitions });
    onTestFinished(() => driver.stop());
    for (let start = START; start < START + 60_000; start += 20_000) {
      const slice = (events: readonly Event[]) => events.filter(({ at }) => at >= start && at < start + 20_000);
      await Promise.all(
        inputs.map(([input, events]) =>
          driver.send(input, ...slice(events).map((value, i) => ({ value, partition: i % 4 }))),
        ),
      );
    }
    await driver.advanceEventTime(START + 100_000);
    expect(expected.length).toBeGreaterThan(5);
    expect(
      driver
        .read(OUT)
        .flatMap(({ value }) => value.split(','))
        .sort(),
    ).toEqual(expected.toSorted());
  },
);
