import { map, merge } from 'rxjs';
import { bytes, keyBy, sideOutput, source, text, topic } from 'tailrace';
import {
  aggregate,
  dedup,
  foreignKeyJoin,
  globalJoin,
  type Late,
  lookupJoin,
  mapRows,
  materialize,
  regroup,
  suppress,
  tableJoin,
  windowJoin,
} from 'tailrace/operators';
import { expect, test } from 'vitest';
import { seededRandom } from '../../src/random.ts';
import { runEmbedded } from '../support/embedded.ts';
import { drive, LEFT, left, pair, RIGHT, right, topologyOf } from './support.ts';

const name = 'subject';
const join = pair;

test('inputs with different partition counts are refused, and join once one is repartitioned', async () => {
  const partitions = { left: 2, right: 3 };
  await expect(drive(() => left().pipe(lookupJoin(right(), { name, join })), partitions)).rejects.toMatchObject({
    code: 'TOPIC_MISMATCH',
  });
  const byValue = () => source(topic('left', { value: text })).pipe(keyBy('by-value', (value) => value));
  const app = await drive(() => byValue().pipe(lookupJoin(right(), { name, join })), partitions);
  for (const key of 'abcdef') await app.right(key, key.toUpperCase());
  for (const key of 'abcdef') await app.left('any', key);
  expect(app.results().map(([, joined]) => joined)).toEqual(['a+A', 'b+B', 'c+C', 'd+D', 'e+E', 'f+F']);
});

test('a table that was written by another partitioner is refused', async () => {
  const app = await drive(() => left().pipe(tableJoin(right(), { name, join })), { left: 2, right: 2 });
  const everywhere = [0, 1].map((partition) => ({ key: 'a', value: 'x', partition }));
  await expect(app.send(RIGHT, ...everywhere)).rejects.toMatchObject({ code: 'TOPIC_MISMATCH' });
});

test('a window join emits a lone value after the idle timeout, and reports what comes too late', async () => {
  const app = await drive(() => {
    const late = sideOutput<Late<string, string>>();
    const joined = left().pipe(windowJoin(right(), { name, kind: 'left', within: 10, idle: '1s', late, join }));
    return merge(joined, late.pipe(map(({ value }) => ({ key: 'late', value }))));
  });
  await app.left('a', 'alone', 100);
  await app.advanceWallClock(999);
  expect(app.results()).toEqual([]);
  await app.advanceWallClock(1);
  await app.right('a', 'ancient', 5);
  expect(app.results()).toEqual([
    ['a', 'alone+null'],
    ['late', 'ancient'],
  ]);
});

test('a value waits for a partner exactly until its window and grace have passed, even if it came out of order', async () => {
  const within = { before: 5, after: 12 };
  const app = await drive(() => left().pipe(windowJoin(right(), { name, kind: 'outer', within, grace: 10, join })));
  await app.left('a', 'alone', 100);
  await app.right('b', 'early', 93);
  await app.left('b', 'partner', 96);
  await app.advanceEventTime(122);
  expect(app.results()).toEqual([['b', 'partner+early']]);
  expect(await app.store(`${name}.left`).get('a', { from: 100 })).toEqual([{ start: 100, end: 100, value: ['alone'] }]);
  await app.advanceEventTime(123);
  expect(app.results()).toEqual([['a', 'alone+null']]);
});

test.each([true, false])('a global join waits for its table, however new that is (handover: %s)', async (handover) => {
  const joined = () => left().pipe(globalJoin(RIGHT, { name, kind: 'left', foreignKey: () => 'é', join }));
  const app = runEmbedded(topologyOf(joined), { left: 1, right: 2 }, { handover });
  const record = (topic: string, key: string, value: string, timestamp: number, partition = 0) => ({
    ...{ topic, partition, timestamp, headers: [] },
    ...{ key: Buffer.from(key), value: Buffer.from(value) },
  });
  const serials = Array.from({ length: 600 }, (_, serial) => serial);
  app.put([...serials.map((serial) => record('left', 'k', `${serial}`, 0)), record('right', 'é', 'row', 9000, 1)]);
  await app.settle();
  expect(app.values('out').map((value) => JSON.parse(value)[1])).toEqual(serials.map((serial) => `${serial}+row`));
});

test('a foreign-key join over several partitions ends up as a plain join of its tables', async () => {
  const foreignKey = (row: string) => row[0];
  const app = await drive(() => left().pipe(foreignKeyJoin(right(), { name, foreignKey, join })), {
    left: 3,
    right: 2,
  });
  const random = seededRandom(7);
  const below = (limit: number) => Math.floor(random() * limit);
  const [lefts, rights, result] = [0, 0, 0].map(() => new Map<unknown, unknown>());
  const changes = (rows: typeof lefts, length: number, keys: number) =>
    Array.from({ length }, () => {
      const [key, value] = [`${below(keys)}`, random() < 0.1 ? null : `${below(2)}:${below(1000)}`];
      rows.set(key, value);
      return { key, value };
    });
  for (let round = 0; round < 4; round++) {
    await Promise.all([app.send(LEFT, ...changes(lefts, 500, 900)), app.send(RIGHT, ...changes(rights, 5, 2))]);
    for (const [key, value] of app.results()) value === null ? result.delete(key) : result.set(key, value);
    const expected = [...lefts].filter(([, row]) => row && rights.get(foreignKey(row as string)));
    expect(result).toEqual(
      new Map(expected.map(([key, row]) => [key, pair(row, rights.get(foreignKey(row as string)))])),
    );
  }
  // More than one turn's worth for a row.
  expect(result.size).toBeGreaterThan(600);
});

test('regrouping retracts a row as it was, though the aggregate upstream is changed in place', async () => {
  const app = await drive(() =>
    left().pipe(
      aggregate({ name: 'lists', initial: (): string[] => [], add: (all, value) => (all.push(value) ? all : all) }),
      regroup({ name, by: (all) => all.length, initial: () => 0, add: (n) => n + 1, subtract: (n) => n - 1 }),
    ),
  );
  await app.send(LEFT, ...[...'aaab'].map((key) => ({ key, value: 'x' })));
  expect(Object.fromEntries(await app.store(name).entries())).toEqual({ 1: 1, 2: 0, 3: 1 });
});

test('a materialized table keeps binary rows, and forgets deleted ones', async () => {
  const row = Buffer.from([0xff, 0x0a, 0x0d, 0]);
  const app = await drive(() =>
    left().pipe(
      mapRows((): Uint8Array => row),
      materialize({ name, codec: bytes }),
    ),
  );
  await app.send(LEFT, { key: 'a', value: 'x' }, { key: 'b', value: 'x' }, { key: 'a', value: null });
  await app.restart({ loseDisk: true });
  expect(await app.store(name).entries()).toEqual(new Map([['b', row]]));
});

test('dedup drops repeats of an id until its horizon, which a repeat does not extend', async () => {
  const app = await drive(() => left().pipe(dedup({ name, horizon: 10, id: (value) => value[0] })));
  for (const value of ['x0', 'y1', 'x9', 'x10', 'y10', 'y11']) await app.left('a', value, Number(value.slice(1)));
  await app.left('b', 'x11', 11);
  expect(app.results().map(([, value]) => value)).toEqual(['x0', 'y1', 'x10', 'y11', 'x11']);
});

test('suppress on the wall clock emits the last update when input has stopped', async () => {
  const app = await drive(() => left().pipe(suppress({ name, wait: '1s', clock: 'wall' })));
  await app.left('a', 'first');
  await app.advanceWallClock(999);
  await app.left('a', 'last');
  expect(app.results()).toEqual([]);
  await app.advanceWallClock(1);
  expect(app.results()).toEqual([['a', 'last']]);
});
