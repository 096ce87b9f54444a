import { tableJoin } from 'tailrace/operators';
import { expect, test } from 'vitest';
import { drive, left, pair, right } from './support.ts';

const name = 'subject';

test.for([
  ['inner', 'left'],
  ['inner', 'right'],
  ['left', 'left'],
  ['left', 'right'],
  ['outer', 'left'],
  ['outer', 'right'],
] as const)(
  'in a table join (%s), a delete on the %s reaches the output after the rows have expired',
  async ([kind, side]) => {
    const app = await drive(() => left().pipe(tableJoin(right(), { name, kind, ttl: '1h', join: pair })));
    await app.left('k', 'l');
    await app.right('k', 'r');
    await app.advanceWallClock('2h');
    expect(app.results().at(-1)).toEqual(['k', 'l+r']);
    await app[side]('k', null);
    expect(app.results()).toEqual([['k', null]]);
  },
);

test('a delete reaches the output after only the partner has expired', async () => {
  const app = await drive(() => left().pipe(tableJoin(right(), { name, ttl: '1h', join: pair })));
  await app.right('k', 'r');
  await app.advanceWallClock('40m');
  await app.left('k', 'l');
  await app.advanceWallClock('40m');
  await app.left('k', null);
  expect(app.results().map(([, row]) => row)).toEqual(['l+r', null]);
});

test('without a TTL, the delete of a row that was never joined emits nothing', async () => {
  const app = await drive(() => left().pipe(tableJoin(right(), { name, join: pair })));
  await app.left('k', 'l');
  await app.left('k', null);
  expect(app.results()).toEqual([]);
});
