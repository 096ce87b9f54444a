import { map, type Observable } from 'rxjs';
import { type Keyed, keyBy, text } from 'tailrace';
import {
  count,
  mapRows,
  mapValues,
  materialize,
  reduce,
  session,
  suppress,
  tableJoin,
  tumbling,
  type Windowed,
  type Windows,
} from 'tailrace/operators';
import { describe, expect, test } from 'vitest';
import { drive, left, right } from './support.ts';

const name = 'subject';
const DAY = 86_400_000;
const tens = tumbling({ size: 10, grace: 20 });
type Result = Windowed<number | null>;

const counts = (side: typeof left, window: Windows<null>) => side().pipe(count({ name: side.name, window }));
const show = (result: Result | null) => result && `${result.start}-${result.end}:${result.value}`;
const join = (one: Result | null, other: Result | null) => `${show(one)} ${show(other)}`;
const values = (app: Awaited<ReturnType<typeof drive>>) => app.results().map(([, value]) => value);

describe('suppress', () => {
  type Results = Observable<Keyed<string, Result>>;
  test.for<[string, (results: Results) => Results]>([
    ['directly', (results) => results],
    ['mapped', (results) => results.pipe(mapValues((result) => ({ ...result })))],
    ['materialized', (results) => results.pipe(materialize({ name: 'kept' }))],
    [
      'shuffled',
      (results) =>
        results.pipe(
          map(({ value }) => value),
          keyBy('all', () => 'all', { key: text }),
        ),
    ],
  ])("holds each window's updates by themselves, when they come %s", async ([, between]) => {
    const app = await drive(() => counts(left, tens).pipe(between, suppress({ name, wait: 25 }), mapValues(show)));
    for (const time of [0, 5, 12, 7, 21]) await app.left('k', 'x', time);
    await app.restart({ loseDisk: true });
    await app.advanceEventTime(100);
    expect(values(app)).toEqual(['0-10:3', '10-20:1', '20-30:1']);
    expect(await app.store(`${name}.windows`).entries()).toEqual(new Map());
  });

  test('withdraws a session that it has let out', async () => {
    const app = await drive(() =>
      counts(left, session({ gap: 50 })).pipe(suppress({ name, wait: 1000, clock: 'wall' }), mapValues(show)),
    );
    for (const time of [0, 5]) {
      await app.left('k', 'x', time);
      await app.advanceWallClock(1000);
    }
    expect(values(app)).toEqual(['0-0:1', '0-0:null', '0-5:2']);
  });

  test.for<[string, () => Observable<Keyed<string, Result | null>>]>([
    ['only look like windows', () => left().pipe(mapRows((row) => ({ start: +row, end: +row + 10, value: 1 })))],
    ['are aggregates of windows', () => counts(left, tens).pipe(reduce({ name: 'last', combine: (_, next) => next }))],
  ])('holds one row for each key where rows %s', async ([, rows]) => {
    const app = await drive(() => rows().pipe(suppress({ name, wait: 25 }), mapValues(show)));
    for (const time of [0, 10]) await app.left('k', `${time}`, time);
    await app.advanceEventTime(100);
    expect(values(app)).toEqual(['10-20:1']);
  });
});

describe('tableJoin', () => {
  const joined = (window: Windows<null>, kind: 'inner' | 'left' | 'outer') => () =>
    counts(left, window).pipe(tableJoin(counts(right, window), { name, kind, join }));
  const held = async (app: Awaited<ReturnType<typeof drive>>) =>
    ((await app.store(`${name}.left-windows`).get('k')) as unknown[] | undefined)?.length ?? 0;

  test.for([
    ['inner', ['0-10:1 0-10:1', '0-10:2 0-10:1']],
    ['left', ['0-10:1 null', '10-20:1 null', '0-10:1 0-10:1', '0-10:2 0-10:1']],
    ['outer', ['0-10:1 null', '10-20:1 null', '0-10:1 0-10:1', 'null 20-30:1', '0-10:2 0-10:1']],
  ] as const)('pairs equal windows (%s)', async ([kind, expected]) => {
    const app = await drive(joined(tens, kind));
    await app.left('k', 'x', 1);
    await app.left('k', 'x', 11);
    await app.restart({ loseDisk: true });
    await app.right('k', 'x', 2);
    await app.right('k', 'x', 22);
    await app.left('k', 'x', 3);
    expect(values(app)).toEqual(expected);
  });

  test('frees the windows that both sides have passed', async () => {
    const app = await drive(joined(tens, 'inner'));
    for (let time = 0; time < 500; time += 10) {
      await app.left('k', 'x', time);
      await app.right('k', 'x', time);
    }
    expect(values(app)).toHaveLength(50);
    expect(await held(app)).toBeLessThan(7);
  });

  test("waits for a quiet side's final result, but not for ever", async () => {
    const app = await drive(joined(tumbling({ size: 10, emit: 'final' }), 'inner'));
    await app.right('k', 'x', 1);
    for (const time of [1, 100, 5000, 9000]) await app.left('k', 'x', time);
    await app.right('k', 'x', 20);
    expect(values(app)).toEqual(['0-10:1 0-10:1']);
    await app.advanceEventTime(2 * DAY);
    expect(await held(app)).toBe(0);
  });

  test('pairs windows that were suppressed first', async () => {
    const calm = (side: typeof left) => counts(side, tens).pipe(suppress({ name: `calm-${side.name}`, wait: 100 }));
    const app = await drive(() => calm(left).pipe(tableJoin(calm(right), { name, join })));
    for (const side of [app.left, app.right]) for (const time of [1, 2, 11]) await side('k', 'x', time);
    await app.advanceEventTime(1000);
    expect(values(app)).toEqual(['0-10:2 0-10:2', '10-20:1 10-20:1']);
  });

  test("a session's withdrawal deletes its window, and reaches the result with its bounds", async () => {
    const app = await drive(joined(session({ gap: 50 }), 'inner'));
    for (const time of [0, 5]) for (const side of [app.left, app.right]) await side('k', 'x', time);
    expect(values(app)).toEqual(['0-0:1 0-0:1', '0-0:null 0-0:1', '0-5:2 0-5:2']);
    expect(await held(app)).toBe(1);
  });

  test('a withdrawn partner is missing in a left join', async () => {
    const app = await drive(joined(session({ gap: 50 }), 'left'));
    await app.left('k', 'x', 0);
    for (const time of [0, 5]) await app.right('k', 'x', time);
    expect(values(app)).toEqual(['0-0:1 null', '0-0:1 0-0:1', '0-0:1 null']);
  });

  test.for<[string, () => Observable<Keyed<string, unknown>>, string]>([
    ['a table', () => right().pipe(mapRows(() => ({ start: 3, end: 4 }))), '{"start":3,"end":4}'],
    ['results without their bounds', () => counts(right, tens).pipe(mapValues(({ value }) => value)), '1'],
  ])('every window meets the current row of %s', async ([, rows, row]) => {
    const app = await drive(() =>
      counts(left, tens).pipe(tableJoin(rows(), { name, join: (one, other) => [show(one), JSON.stringify(other)] })),
    );
    await app.right('k', 'x', 0);
    for (const time of [1, 11]) await app.left('k', 'x', time);
    expect(values(app)).toEqual([
      ['0-10:1', row],
      ['10-20:1', row],
    ]);
  });
});
