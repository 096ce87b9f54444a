import { describe, expect, it } from 'vitest';
import { layOutFor } from '../../../src/runtime/application.ts';
import { change, end, line, live, replays, row } from './scene.ts';

async function expectAlways(lines, expected, settings = {}, seeds = 2) {
  for (const result of await replays(lines, settings, seeds)) expect(result).toMatchObject({ audit: [], ...expected });
}

describe('what is delivered', () => {
  it('counts a key change as a delete and an insert, and passes over its tombstone', () =>
    expectAlways(
      [
        change(7, 10, 1, '', { op: 'd', before: { name: 'old' }, after: null }),
        line('p.public.a', null),
        change(7, 10, 2, 'new', { partition: 1 }),
        end(7, 20, { a: 2 }),
      ],
      { output: ['7 old new'] },
    ));

  it('writes nothing for an empty transaction, and waits for no table that is not read', () =>
    expectAlways(
      [
        end(6, 5, {}),
        end(7, 8, { other: 2 }),
        change(8, 10, 2, 'x'),
        change(8, 11, 4, '', { table: 'b', op: 't', after: undefined }),
        end(8, 20, { other: 2, a: 1, b: 1 }),
      ],
      { output: ['8 x -'] },
    ));

  it('keeps ids, positions and values above 2^53 apart', async () => {
    const big = 2n ** 53n;
    const lines = [1n, 2n].flatMap((n) => [
      change(big + n - 1n, big * 4n + 2n * n, 1, big + 1n),
      end(big + n - 1n, big * 4n + 2n * n + 1n, { a: 1 }),
    ]);
    const [{ values, audit }] = await replays(lines, {}, 1);
    expect(values.map((value) => /"id":"(\d+)","position":"(\d+)".*"name":(\d+)/.exec(value)?.slice(1))).toEqual([
      ['9007199254740992', '36028797018963971', '9007199254740993'],
      ['9007199254740993', '36028797018963973', '9007199254740993'],
    ]);
    expect(audit).toEqual([]);
  });

  it('gives the commit time to the millisecond', async () => {
    const times = [1_797_725_854_007, 1_797_725_854_990, 1_797_725_855_000];
    const lines = times.flatMap((ts_ms, n) => [
      change(n + 1, 10 * n + 1, 1, 'x'),
      end(n + 1, 10 * n + 2, { a: 1 }, { ts_ms }),
    ]);
    const [{ values }] = await replays(lines, {}, 1);
    expect(values.map((value) => JSON.parse(value).committedAt)).toEqual(
      times.map((time) => new Date(time).toISOString()),
    );
  });

  it('writes a large transaction in consecutive parts, and drops it when it is sent again', async () => {
    const names = Array.from({ length: 250 }, (_, index) => `${index}`.padEnd(8000, '.'));
    const changes = names.map((name, index) => change(7, 10 + index, index + 1, name, { partition: index % 2 }));
    const app = live();
    for (const partition of [1, 0, 1]) {
      await app.send(
        'p.public.a',
        changes.filter((it) => it.partition === partition).map((it) => it.payload),
        { partition },
      );
      if (partition === 0) await app.take(change(8, 2000, 1, 'next'), end(7, 1000, { a: 250 }), end(8, 2001, { a: 1 }));
    }
    await app.expire();
    const records = app.values('transactions').map((value) => JSON.parse(value));
    expect(records.map(({ id, part }) => [id, part])).toEqual([
      ...[0, 1, 2].map((index) => ['7', { index, count: 3 }]),
      ['8', undefined],
    ]);
    expect(records.flatMap((record) => record.changes.map(({ after }) => after.name))).toEqual([...names, 'next']);
    expect(app.seen().audit).toEqual([]);
  });

  it('puts the initial snapshot first, and an incremental row right after the transaction before it', () =>
    expectAlways(
      [
        row('initial', { table: 'b', partition: 1 }),
        change(7, 10, 1, 'x'),
        row('incremental'),
        change(8, 30, 1, 'y'),
        end(7, 20, { a: 1 }),
        end(8, 40, { a: 1 }),
      ],
      { output: ['row initial', '7 x', 'row incremental', '8 y'] },
      {},
      4,
    ));

  it('audits an unreadable record with its place and bytes, and goes on', async () => {
    const app = live();
    await app.take(
      line('p.public.a', '{"op":', 1),
      line('p.transaction', 'END'),
      change(7, 10, 1, 'x'),
      end(7, 20, { a: 1 }),
    );
    await app.advance(2000);
    expect(app.seen().output).toEqual(['7 x']);
    expect(app.values('transactions.audit').map((value) => JSON.parse(value))).toMatchObject([
      { reason: 'unreadable', record: { topic: 'p.public.a', partition: 1, offset: 0, payload: '{"op":' } },
      { reason: 'unreadable', record: { topic: 'p.transaction', payload: 'END' } },
    ]);
  });
});

describe('routed topics', () => {
  const lines = [change(7, 10, 1, 'x'), change(7, 11, 2, 'y', { source: { table: 'c' } }), end(7, 20, { a: 1, c: 1 })];

  it('stop the application, which names the setting', () =>
    expect(replays(lines)).rejects.toThrow(/public.c.*'tables'/));

  it('work with `tables`', () => expectAlways(lines, { output: ['7 x y'] }, { tables: 'public.a,PUBLIC.C' }));
});

describe('a transaction that lacks a change', () => {
  const short = [change(7, 10, 1, 'x'), end(7, 20, { a: 1, b: 1 })];
  const missing = change(7, 11, 2, 'y', { table: 'b' });
  const next = [change(8, 30, 1, 'z'), end(8, 40, { a: 1 })];

  it('does not expire while the connector is away', async () => {
    const app = live();
    await app.take(...short);
    await app.expire();
    await app.expire();
    await app.take(missing, ...next);
    expect(app.seen()).toMatchObject({ output: ['7 x y', '8 z'], audit: [] });
  });

  it('holds up the next until it is quarantined, and what comes after that is late', async () => {
    const app = live();
    await app.take(...short, ...next);
    await app.advance(590_000);
    expect(app.seen()).toMatchObject({ output: [], audit: [] });
    await app.expire();
    expect(app.seen()).toMatchObject({ output: ['8 z'], audit: ['incomplete 7 x'] });
    await app.take(short[0], missing);
    await app.advance(2000);
    expect(app.seen()).toMatchObject({ output: ['8 z'], audit: ['incomplete 7 x', 'late 7 y'] });
  });

  it('is not waited for a second time when its marker comes after the quarantine', async () => {
    const app = live();
    await app.take(short[0], ...next);
    await app.expire();
    await app.take(end(7, 45, { a: 1, b: 1 }), missing, change(9, 50, 1, 'w'), end(9, 60, { a: 1 }));
    await app.advance(31_000);
    expect(app.seen()).toMatchObject({ output: ['8 z', '9 w'], audit: ['incomplete 7 x', 'late 7 y'] });
  });

  it('is held with on-timeout=hold, and the log says what for', async () => {
    const app = live({ 'on-timeout': 'hold' });
    await app.take(...short, ...next);
    await app.expire();
    expect(app.seen()).toMatchObject({ output: [], audit: [] });
    expect(app.warnings).toContainEqual(expect.stringContaining('public.b has 0 of 1 changes'));
    await app.take(missing);
    expect(app.seen().output).toEqual(['7 x y', '8 z']);
  });

  it('names a topic that stays empty, well before the timeout', async () => {
    const app = live();
    await app.take(...short, ...next);
    await app.advance(31_000);
    expect(app.warnings).toEqual([expect.stringContaining('the topic p.public.b stays empty')]);
    await app.expire();
    expect(app.seen().details).toContain('the topic p.public.b stays empty');
  });
});

describe('markers that are switched off', () => {
  it('stop the application', () =>
    expect(replays([change(7, 10, 1, 'x', { transaction: null }), end(6, 5, {})])).rejects.toMatchObject({
      code: 'INVALID_SETTING',
      message: expect.stringContaining('provide.transaction.metadata=true'),
    }));

  it('are suspected when the marker topic stays empty', async () => {
    const app = live();
    await app.take(change(7, 10, 1, 'x'));
    await app.advance(31_000);
    expect(app.warnings).toEqual([expect.stringContaining('No marker at all has come on p.transaction')]);
  });
});

describe('a setting that would upset the numbering of transactions', () => {
  it.each([
    [{ order: 'none' }, { order: 'commit' }, /order-none/],
    [{}, { markers: 'q.transaction' }, /p\.transaction.*q\.transaction.*'markers'/],
  ])('is refused: from %j to %j', async (before, after, message) => {
    const app = live(before);
    const restart = async (changed) => {
      await app.stop().catch(() => {});
      const settings = { topics: 'p.public.a,p.public.b', markers: 'p.transaction', ...changed };
      Object.assign(app, { layout: layOutFor(app.layout.topology, { settings }) });
    };
    await app.take(change(7, 10, 1, 'x'), end(7, 20, { a: 1 }));
    await restart(after);
    await expect(app.take({ ...end(8, 40, { a: 1 }), topic: after.markers ?? 'p.transaction' })).rejects.toMatchObject({
      code: 'TOPOLOGY_CHANGED',
      message: expect.stringMatching(message),
    });
    await restart(before);
    await app.take(change(8, 30, 1, 'y'), end(8, 40, { a: 1 }));
    expect(app.seen()).toMatchObject({ output: ['7 x', '8 y'], audit: [] });
  });
});
