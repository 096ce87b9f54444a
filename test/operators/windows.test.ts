import fc from 'fast-check';
import { map, merge } from 'rxjs';
import { sideOutput } from 'tailrace';
import {
  aggregate,
  count,
  hopping,
  type Late,
  mapValues,
  reduce,
  session,
  sliding,
  tumbling,
  type Windowed,
} from 'tailrace/operators';
import { describe, expect, test } from 'vitest';
import { drive, LEFT, left } from './support.ts';

const name = 'subject';
const collect = {
  initial: (): string[] => [],
  // In place, which must never show in another window or in an earlier result.
  add: (all: string[], value: string) => (all.push(value) ? all : all),
  merge: (one: string[], other: string[]) => (one.push(...other) ? one : one),
};

test('a record beyond the grace goes to the side output, also after a restart without the disk', async () => {
  const app = await drive(() => {
    const late = sideOutput<Late<string, string>>();
    const counts = left().pipe(count({ name, late, window: tumbling({ size: 10, grace: 5, emit: 'final' }) }));
    return merge(counts, late.pipe(map((value) => ({ key: 'late', value }))));
  });
  await app.left('a', 'first', 3);
  await app.left('b', 'other', 14);
  await app.left('a', 'just in time', 9);
  expect(app.results()).toEqual([]);
  await app.left('b', 'other', 15);
  expect(app.results()).toEqual([['a', { start: 0, end: 10, value: 2 }]]);
  await app.restart({ loseDisk: true });
  await app.left('a', 'too late', 9);
  expect(app.results()).toEqual([['late', { key: 'a', value: 'too late', timestamp: 9 }]]);
});

test('an offset shifts the windows', async () => {
  const app = await drive(() => left().pipe(count({ name, window: tumbling({ size: '1d', offset: '5h' }) })));
  await app.left('a', 'x', Date.parse('2026-03-02T04:59:59Z'));
  const [start, end] = ['2026-03-01T05:00Z', '2026-03-02T05:00Z'].map(Date.parse);
  expect(app.results()).toEqual([['a', { start, end, value: 1 }]]);
});

test('closed windows answer time-range queries until their retention is over', async () => {
  const app = await drive(() => left().pipe(count({ name, window: tumbling({ size: 10, retention: 30 }) })));
  for (const time of [1, 12, 13, 25, 38]) await app.left('a', 'x', time);
  const starts = async (range?: { from?: number; to?: number }) =>
    (await app.store<Windowed<number>[]>(name).get('a', range))?.map(({ start }) => start);
  expect(await starts()).toEqual([0, 10, 20, 30]);
  expect(await starts({ from: 10, to: 20 })).toEqual([10, 20]);
  expect(await starts({ from: 9, to: 19 })).toEqual([0, 10]);
  expect(await starts({ from: 40 })).toEqual([]);
  await app.advanceEventTime(50);
  expect(await starts()).toEqual([20, 30]);
  await app.advanceEventTime(70);
  expect(await starts()).toBeUndefined();
});

test('a record between two sessions withdraws both and merges them', async () => {
  const app = await drive(() => left().pipe(aggregate({ name, ...collect, window: session({ gap: 5, grace: 20 }) })));
  await app.left('a', 'one', 0);
  await app.left('a', 'two', 10);
  app.results();
  await app.left('a', 'bridge', 5);
  expect(app.results().map(([, result]) => result)).toEqual([
    { start: 0, end: 0, value: null },
    { start: 10, end: 10, value: null },
    { start: 0, end: 10, value: ['one', 'two', 'bridge'] },
  ]);
});

test('a closed session is never opened again, even while it is retained', async () => {
  const window = session({ gap: 5, emit: 'final', retention: 100 });
  const app = await drive(() => left().pipe(aggregate({ name, ...collect, window })));
  await app.left('a', 'one', 0);
  await app.left('b', 'clock', 6);
  await app.left('a', 'two', 4);
  await app.left('a', 'three', 0);
  await app.advanceEventTime(50);
  expect(app.results().filter(([key]) => key === 'a')).toEqual([
    ['a', { start: 0, end: 0, value: ['one'] }],
    ['a', { start: 0, end: 4, value: ['two', 'three'] }],
  ]);
});

test('a reducer may change its first argument', async () => {
  const app = await drive(() =>
    left().pipe(
      mapValues(() => ({ n: 1 })),
      reduce({
        name,
        window: hopping({ size: 10, advance: 5, emit: 'final' }),
        combine: (sum, { n }) => Object.assign(sum, { n: sum.n + n }),
      }),
      mapValues(({ value }) => value.n),
    ),
  );
  await app.send(LEFT, ...[16, 17, 21, 99].map((timestamp) => ({ key: 'a', value: 'x', timestamp })));
  expect(app.results().map(([, n]) => n)).toEqual([2, 3, 1]);
});

test('sliding windows hold exactly the records within their bounds, in any order of arrival', async () => {
  const size = 7;
  const property = fc.asyncProperty(fc.array(fc.nat(40), { minLength: 1, maxLength: 20 }), async (times) => {
    const window = sliding({ size, grace: 100, emit: 'final' });
    const app = await drive(() => left().pipe(aggregate({ name, ...collect, window })));
    await app.send(LEFT, ...[...times, 1000].map((timestamp) => ({ key: 'a', value: `${timestamp}`, timestamp })));
    const starts = [...new Set(times.flatMap((time) => [Math.max(time - size, 0), time + 1]))].sort((a, b) => a - b);
    const expected = starts
      .map((start) => ({
        start,
        end: start + size,
        value: times.filter((t) => t >= start && t <= start + size).map(String),
      }))
      .filter(({ value }) => value.length > 0);
    expect(app.results().map(([, result]) => result)).toEqual(expected);
  });
  await fc.assert(property, { seed: 1, numRuns: 25 });
});

test('a sliding window holds nothing from outside its bounds, however late records come', async () => {
  const property = fc.asyncProperty(fc.array(fc.nat(12), { minLength: 40, maxLength: 40 }), async (delays) => {
    const app = await drive(() => left().pipe(aggregate({ name, ...collect, window: sliding({ size: 7, grace: 2 }) })));
    const times = delays.map((delay, index) => 20 + index * 2 - delay);
    await app.send(LEFT, ...times.map((timestamp) => ({ key: 'a', value: `${timestamp}`, timestamp })));
    const results = app.results().map(([, result]) => result as Windowed<string[]>);
    expect(results.length).toBeGreaterThan(0);
    expect(results.filter(({ start, end, value }) => value.some((time) => +time < start || +time > end))).toEqual([]);
  });
  await fc.assert(property, { seed: 1, numRuns: 15 });
});

describe('the idle timeout', () => {
  const counting = (idle: number) => () =>
    left().pipe(count({ name, window: tumbling({ size: 1000, grace: 100, emit: 'final', idle }) }));

  test('closes each window once, and only after a pause that long', async () => {
    const app = await drive(counting(5000));
    await app.left('a', 'x', 10);
    await app.advanceWallClock(4000);
    await app.left('b', 'x', 20);
    await app.advanceWallClock(4999);
    expect(app.results()).toEqual([]);
    await app.restart({ loseDisk: true });
    await app.advanceWallClock(1);
    expect(app.results().map(([key]) => key)).toEqual(['a', 'b']);

    await app.restart({ loseDisk: true });
    await app.left('a', 'straggler', 30);
    await app.left('a', 'next window', 1000);
    await app.advanceWallClock('1h');
    expect(app.results()).toEqual([['a', { start: 1000, end: 2000, value: 1 }]]);
  });

  test('does not close a window whose time has not yet passed', async () => {
    const app = await drive(counting(200));
    await app.left('a', 'x', 0);
    await app.advanceWallClock(500);
    await app.left('a', 'x', 500);
    await app.advanceWallClock(599);
    expect(app.results()).toEqual([]);
    await app.advanceWallClock(1);
    expect(app.results()).toEqual([['a', { start: 0, end: 1000, value: 2 }]]);
  });
});

test.each([
  ['size cannot be 0', () => count({ name, window: tumbling({ size: 0 }) })],
  ['grace cannot be soon', () => count({ name, window: tumbling({ size: 1, grace: 'soon' as never }) })],
  ['advance exceeds its size', () => count({ name, window: hopping({ size: 1, advance: 2 }) })],
  ["emit cannot be 'last'", () => count({ name, window: sliding({ size: 1, emit: 'last' as never }) })],
  ['both a window and a ttl', () => count({ name, ttl: 5, window: tumbling({ size: 1 }) })],
  ['no record can be late', () => count({ name, late: sideOutput() })],
  ['Give it a merge', () => aggregate({ name, initial: () => 0, add: (n) => n, window: session({ gap: 1 }) })],
])('refuses to start: %s', async (message, operator) => {
  await expect(drive(() => left().pipe(operator() as never))).rejects.toMatchObject({
    code: 'INVALID_TOPOLOGY',
    message: expect.stringContaining(message),
  });
});
