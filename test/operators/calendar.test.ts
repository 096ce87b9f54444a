import { calendar, count, type Windowed } from 'tailrace/operators';
import { expect, test } from 'vitest';
import { drive, LEFT, left } from './support.ts';

type Options = Parameters<typeof calendar>[0];
const counting = (options: Options) => drive(() => left().pipe(count({ name: 'subject', window: calendar(options) })));
const windows = (app: Awaited<ReturnType<typeof drive>>) => app.results().map(([, value]) => value as Windowed<number>);

// biome-ignore format: a table
test.for<[string, Options['unit'], string, string, string]>([
  ['a day of 23 hours', 'day', 'Europe/Oslo', '2026-03-29T00:00+01:00', '2026-03-30T00:00+02:00'],
  ['a day of 25 hours', 'day', 'America/New_York', '2026-11-01T00:00-04:00', '2026-11-02T00:00-05:00'],
  ['a change of half an hour', 'day', 'Australia/Lord_Howe', '2024-10-06T00:00+10:30', '2024-10-07T00:00+11:00'],
  ['a day without midnight', 'day', 'America/Sao_Paulo', '2018-11-04T01:00-02:00', '2018-11-05T00:00-02:00'],
  ['a last hour that repeats', 'day', 'America/Sao_Paulo', '2018-02-17T00:00-02:00', '2018-02-18T00:00-03:00'],
  ['a day with two midnights', 'day', 'America/Havana', '2023-11-05T00:00-04:00', '2023-11-06T00:00-05:00'],
  ['clocks put back across midnight', 'day', 'America/St_Johns', '2006-10-29T00:00-02:30', '2006-10-30T00:00-03:30'],
  ['the day before a skipped one', 'day', 'Pacific/Apia', '2011-12-29T00:00-10:00', '2011-12-31T00:00+14:00'],
  ['the day after a skipped one', 'day', 'Pacific/Apia', '2011-12-31T00:00+14:00', '2012-01-01T00:00+14:00'],
  ['a week across a new year', 'week', 'Asia/Kathmandu', '2025-12-29T00:00+05:45', '2026-01-05T00:00+05:45'],
  ['a leap month', 'month', 'UTC', '2024-02-01T00:00Z', '2024-03-01T00:00Z'],
  ['a month with a change', 'month', 'Europe/London', '2026-10-01T00:00+01:00', '2026-11-01T00:00Z'],
  ['a year', 'year', 'Pacific/Auckland', '2026-01-01T00:00+13:00', '2027-01-01T00:00+13:00'],
])('%s is one window', async ([, unit, timeZone, from, to]) => {
  const [start, end] = [Date.parse(from), Date.parse(to)];
  const app = await counting({ unit, timeZone });
  for (const timestamp of [start - 1, start, start + 1_800_000, end - 1, end]) {
    // So that no window is remembered.
    await app.restart();
    await app.left('k', 'x', timestamp);
  }
  expect(windows(app)).toMatchObject([{ end: start }, ...[1, 2, 3].map((value) => ({ start, end, value })), { start: end }]);
});

test('a week starts on the day that is asked for, and closes after its grace', async () => {
  const [start, end] = [Date.UTC(2026, 0, 4), Date.UTC(2026, 0, 11)];
  const app = await counting({ unit: 'week', weekStart: 'sunday', timeZone: 'UTC', grace: 10, emit: 'final' });
  await app.send(
    LEFT,
    ...[start, end + 9, end - 1, end + 10, end - 1].map((timestamp) => ({ key: 'k', value: 'x', timestamp })),
  );
  expect(windows(app)).toEqual([{ start, end, value: 2 }]);
});

test.for([0, Date.UTC(2200, 0)])('the timestamp %i has a year', async (timestamp) => {
  const app = await counting({ unit: 'year', timeZone: 'America/Denver' });
  await app.left('k', 'x', timestamp);
  const [{ start, end }] = windows(app);
  expect(start <= timestamp && timestamp < end).toBe(true);
});

test('another zone is refused while a window is open', async () => {
  const options = { unit: 'day' as const, timeZone: 'UTC' };
  const app = await counting(options);
  await app.left('k', 'x');
  options.timeZone = 'Europe/Oslo';
  await expect(app.restart()).rejects.toMatchObject({ code: 'TOPOLOGY_CHANGED' });
});

test.for([
  { timeZone: 'Mars/Olympus' },
  { timeZone: undefined },
  { unit: 'hour' },
  { unit: 'week', weekStart: 1 },
  { weekStart: 'sunday' },
])('%o is refused', (mistake) => {
  expect(() => calendar({ unit: 'day', timeZone: 'UTC', ...mistake } as Options)).toThrow(
    expect.objectContaining({ code: 'INVALID_TOPOLOGY' }),
  );
});
