import { map, merge } from 'rxjs';
import { currentRecord, keyBy, process, sideOutput } from 'tailrace';
import * as op from 'tailrace/operators';
import { expect, test } from 'vitest';
import { drive, LEFT, left, pair, RIGHT, right } from './support.ts';

const name = 'subject';
const valuesOf = (app: Awaited<ReturnType<typeof drive>>) => app.results().map(([, value]) => value);

test('with a grace, a look-up waits for rows that are older and come later, through a restart', async () => {
  const app = await drive(() => left().pipe(op.lookupJoin(right(), { name, grace: 10, join: pair })));
  await app.left('k', 'order', 100);
  await app.restart({ loseDisk: true });
  await app.right('k', 'newer', 105);
  await app.right('k', 'older', 95);
  expect(valuesOf(app)).toEqual([]);
  await app.right('other', 'x', 110);
  expect(valuesOf(app)).toEqual(['order+older']);
});

test('asOfJoin gives a late value the row of its time, and sets aside one beyond the history', async () => {
  const app = await drive(() => {
    const late = sideOutput<op.Late<string, string>>();
    const joined = left().pipe(op.asOfJoin(right(), { name, kind: 'left', history: 100, late, join: pair }));
    return merge(joined, late.pipe(map(({ key, value }) => ({ key, value: `late ${value}` }))));
  });
  for (const [row, at] of [
    ['first', 10],
    [null, 20],
    ['second', 30],
    ['third', 90],
  ] as const)
    await app.right('k', row, at);
  for (const at of [5, 10, 25, 89, 95]) await app.left('k', `${at}`, at);
  expect(valuesOf(app)).toEqual(['5+null', '10+first', '25+null', '89+second', '95+third']);
  expect(await app.store(name).get('k')).toBe('third');

  await app.advanceEventTime(140);
  for (const at of [15, 35]) await app.left('k', `${at}`, at);
  expect(valuesOf(app)).toEqual(['late 15', '35+second']);
  await app.right('k', null, 150);
  await app.advanceEventTime(250);
  expect(await app.store(name).entries()).toEqual(new Map());
});

test('inTimeOrder sorts within its grace, and passes on at once what is later than that', async () => {
  const app = await drive(() => left().pipe(op.inTimeOrder({ name, grace: 5 })));
  for (const at of [12, 10, 11, 17, 3]) await app.left('k', `${at}`, at);
  expect(valuesOf(app)).toEqual(['10', '11', '12', '3']);
});

test('a value without a partner comes out before the pairs of the record that ended its wait', async () => {
  const app = await drive(() => left().pipe(op.windowJoin(right(), { name, kind: 'left', within: 10, join: pair })));
  await app.left('a', 'a', 0);
  await app.left('b', 'b', 10);
  await app.right('b', 'B', 11);
  expect(valuesOf(app)).toEqual(['a+null', 'b+B']);
});

test('a value that has waited still knows its record, through a restart', async () => {
  const app = await drive(() =>
    left().pipe(
      op.inTimeOrder({ name, grace: 5 }),
      op.mapValues(() => {
        const { topic, offset, key, headers } = currentRecord();
        return `${topic} ${offset} ${key} ${headers}`;
      }),
    ),
  );
  await app.send(LEFT, { key: 'k', value: 'a', timestamp: 10, headers: { trace: '7' } });
  await app.restart({ loseDisk: true });
  await app.left('j', 'b', 15);
  expect(valuesOf(app)).toEqual(['left 0 k trace,7']);
});

test('a value that is not plain data, and has no codec, is taken as it comes', async () => {
  const app = await drive(() =>
    left().pipe(
      op.mapValues(
        () =>
          new (class Price {
            cents = 5;
          })(),
      ),
      op.dedup({ name, horizon: 1, grace: 5 }),
    ),
  );
  await app.left('k', 'a', 10);
  expect(valuesOf(app)).toEqual([{ cents: 5 }]);
});

test('a table that is read ahead leaves the order further on as it is', async () => {
  const app = await drive(() =>
    left().pipe(
      op.lookupJoin(op.table(RIGHT, { eager: true }), { name: 'join', kind: 'left', join: (value) => value }),
      op.inTimeOrder({ name, grace: 5 }),
    ),
  );
  for (const at of [12, 10, 20]) await app.left('k', `${at}`, at);
  expect(valuesOf(app)).toEqual(['10', '12']);
});

test('values that wait are not left behind by a version that would never take them', async () => {
  let inOrder: { grace: number } | undefined = { grace: 5 };
  const app = await drive(() => left().pipe(process({ name, inOrder, onValue() {} })));
  await app.left('k', 'a', 10);
  inOrder = undefined;
  await expect(app.restart()).rejects.toThrow(/values that wait/);
});

test('what suppress holds on the wall clock is not late downstream', async () => {
  const app = await drive(() =>
    left().pipe(
      map(({ value }) => value),
      keyBy('by-key', (value) => value),
      op.suppress({ name, wait: '30s', clock: 'wall' }),
      op.count({ name: 'count', window: op.tumbling({ size: 10 }) }),
    ),
  );
  await app.left('a', 'a', 1);
  await app.left('b', 'b', 100);
  await app.advanceWallClock('30s');
  expect(app.results().map(([key]) => key)).toEqual(['a', 'b']);
});
