import {
  aggregate,
  calendar,
  hopping,
  mapRows,
  session,
  sliding,
  topN,
  tumbling,
  type Windowed,
  type Windows,
} from 'tailrace/operators';
import { expect, test } from 'vitest';
import { seededRandom } from '../../src/random.ts';
import { drive, LEFT, left } from './support.ts';

const name = 'subject';
const grace = 30;

test('the highest come first, and of equal ones the earlier', async () => {
  const app = await drive(() => left().pipe(topN({ name, n: 2, by: (value) => BigInt(value[0]) })));
  for (const value of ['5a', '5b', null, '5c', '7d', '1e']) await app.left('k', value);
  expect(app.results().map(([, top]) => `${top}`)).toEqual(['5a', '5a,5b', '5a,5b', '7d,5a', '7d,5a']);
});

test.for<[string, Windows<null>]>([
  ['tumbling', tumbling({ size: 20, grace })],
  ['final', tumbling({ size: 20, grace, emit: 'final' })],
  ['hopping', hopping({ size: 20, advance: 5, grace })],
  ['sliding', sliding({ size: 20, grace })],
  ['session', session({ gap: 4, grace })],
  ['calendar', calendar({ unit: 'day', timeZone: 'UTC' })],
])('it gives the head of all values in order, in %s windows', async ([, window]) => {
  const random = seededRandom(3);
  const records = Array.from({ length: 80 }, (_, step) => ({
    key: random() < 0.5 ? 'a' : 'b',
    value: `${Math.floor(random() * 50)}`,
    timestamp: step * 2 + Math.floor(random() * 25),
  }));
  const numbers = () => left().pipe(mapRows(Number));
  const results = async (build: Parameters<typeof drive>[0]) => {
    const app = await drive(build);
    await app.send(LEFT, ...records.slice(0, 40));
    await app.restart({ loseDisk: true });
    await app.send(LEFT, ...records.slice(40));
    return app.results() as [string, Windowed<number[] | null>][];
  };
  const all = await results(() =>
    numbers().pipe(
      aggregate({
        name,
        window,
        initial: (): number[] => [],
        add: (list, value) => [...list, value],
        merge: (one, other) => [...one, ...other],
      }),
    ),
  );
  expect(all.some(([, { value }]) => value && value.length > 3)).toBe(true);
  expect(await results(() => numbers().pipe(topN({ name, window, n: 3, by: (value) => value })))).toEqual(
    all.map(([key, result]) => [key, { ...result, value: result.value?.sort((a, b) => b - a).slice(0, 3) ?? null }]),
  );
});

test.for([0, 1.5, Number.NaN])('an n of %d is refused', async (n) => {
  await expect(drive(() => left().pipe(topN({ name, n, by: Number })))).rejects.toMatchObject({
    code: 'INVALID_TOPOLOGY',
  });
});

test('a score that has no place in an order fails its record', async () => {
  const app = await drive(() => left().pipe(topN({ name, n: 1, by: Number })));
  await expect(app.left('k', 'x')).rejects.toThrow('A score cannot be NaN');
});
