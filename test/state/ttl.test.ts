import { listState, mapState, process, typeOf, valueState } from 'tailrace';
import { expect, test } from 'vitest';
import { seededRandom } from '../../src/random.ts';
import { drive, LEFT, left, topologyOf } from '../operators/support.ts';
import { runEmbedded } from '../support/embedded.ts';

/** Writes each value into every kind of state, but for '?', and emits what was there before. */
const keeping = (options: Parameters<typeof valueState>[1]) => () =>
  left().pipe(
    process({
      name: 'keep',
      state: {
        one: valueState<string>(undefined, options),
        list: listState<string>(undefined, options),
        map: mapState<string, number>(undefined, options),
      },
      emits: typeOf<unknown>(),
      onValue(value, { state: { one, list, map }, emit }) {
        if (value === '?') return emit([one.get() ?? null, [...list].join(''), [...map.keys()].join('')]);
        if (value === null) {
          for (const store of [one, list, map]) store.clear();
          return;
        }
        one.set(value);
        list.push(value);
        map.set(value, 1);
      },
    }),
  );

test('each value, item and entry lives for the TTL after its own last write', async () => {
  const app = await drive(keeping({ ttl: '10s' }));
  for (const value of 'xyx') {
    await app.left('k', value);
    await app.advanceWallClock('3s');
  }
  const seen = [];
  for (const step of [999, 1, 3000, 2999, 1]) {
    await app.restart({ loseDisk: true });
    await app.advanceWallClock(step);
    seen.push([await app.store('one').get('k'), await app.store('list').get('k'), await app.store('map').get('k')]);
  }
  const [x, y] = [
    ['x', 1],
    ['y', 1],
  ];
  expect(seen).toEqual([
    ['x', ['x', 'y', 'x'], [x, y]],
    ['x', ['y', 'x'], [x, y]],
    ['x', ['x'], [x]],
    ['x', ['x'], [x]],
    [undefined, undefined, undefined],
  ]);
});

test('the record that moves event time past a deadline no longer sees the state', async () => {
  const app = await drive(keeping({ ttl: 10, ttlClock: 'event' }));
  for (const [value, time] of [
    ['x', 0],
    ['?', 9],
    ['?', 10],
  ] as const)
    await app.left('k', value, time);
  expect(app.results().map(([, seen]) => seen)).toEqual([
    ['x', 'x', 'x'],
    [null, '', ''],
  ]);
});

test('what is written after a clear gets a full life', async () => {
  const app = await drive(keeping({ ttl: 10, ttlClock: 'event' }));
  for (const [value, time] of [
    ['x', 0],
    [null, 1],
    ['y', 5],
    ['?', 14],
    ['?', 15],
  ] as const)
    await app.left('k', value, time);
  expect(app.results().map(([, seen]) => seen)).toEqual([
    ['y', 'y', 'y'],
    [null, '', ''],
  ]);
});

test('a list and a map that are too large for one turn expire whole', async () => {
  const app = await drive(keeping({ ttl: 10 }));
  await app.send(LEFT, ...Array.from({ length: 1100 }, (_, serial) => ({ key: 'k', value: `${serial}` })));
  await app.advanceWallClock(10);
  expect([await app.store('list').entries(), await app.store('map').entries()]).toEqual([new Map(), new Map()]);
});

test('a store that holds state cannot gain a TTL, since its entries have no deadlines', async () => {
  let ttl: number | undefined;
  const app = runEmbedded(
    topologyOf(() => keeping({ ttl })()),
    { left: 1 },
  );
  await app.send('left', ['x'], { key: 'k' });
  await app.stop();
  ttl = 10;
  await expect(app.settle()).rejects.toMatchObject({
    code: 'TOPOLOGY_CHANGED',
    message: expect.stringContaining('TTL'),
  });
});

test('a shortened TTL frees later writes without another record, and earlier ones keep their deadlines', async () => {
  let ttl = 1000;
  const app = await drive(() => keeping({ ttl })());
  const stored = () => Promise.all(['one', 'list', 'map'].map((store) => app.store(store).get('k')));
  await app.left('k', 'x');
  ttl = 10;
  await app.restart();
  await app.left('k', 'y');
  await app.advanceWallClock(10);
  expect(await stored()).toEqual([undefined, ['x'], [['x', 1]]]);
  await app.advanceWallClock(990);
  expect(await stored()).toEqual([undefined, undefined, undefined]);
});

test.for([1, 2, 3])('every write lives for the TTL that it was made under (seed %i)', async (seed) => {
  const random = seededRandom(seed);
  const below = (limit: number) => Math.floor(random() * limit);
  let ttl = 150;
  const app = await drive(() => keeping({ ttl, ttlClock: 'event' })());
  const writes: { value: string; deadline: number }[] = [];
  for (let step = 0, now = 0; step < 120; step++, now += below(6)) {
    if (step % 12 === 11) {
      ttl = [4, 15, 40, 150][below(4)];
      await app.restart({ loseDisk: true });
    }
    if (random() < 0.7) {
      const value = `${1000 + step},`;
      writes.push({ value, deadline: now + ttl });
      await app.left('k', value, now);
    }
    await app.left('k', '?', now);
    const live = writes.filter(({ deadline }) => deadline > now);
    const all = live.map(({ value }) => value).join('');
    const last = live.at(-1) === writes.at(-1) ? (live.at(-1)?.value ?? null) : null;
    expect(app.results()).toEqual([['k', [last, all, all]]]);
  }
});
