import { describe, expect, it } from 'vitest';
import { endMarker, envelope } from '../dialects/records.ts';
import { begin, change, end, line, live, type summary } from './scene.ts';

/** Every interleaving of the partitions that keeps each one's own order. */
function interleavings(lines) {
  if (lines.length === 0) return [[]];
  const firsts = lines.filter(
    (it, at) => lines.findIndex((other) => other.topic === it.topic && other.partition === it.partition) === at,
  );
  return firsts.flatMap((first) =>
    interleavings(lines.toSpliced(lines.indexOf(first), 1)).map((rest) => [first, ...rest]),
  );
}

async function outcomeOf(lines, settings = {}) {
  const app = live(settings);
  await app.take(...lines);
  await app.endInput();
  const seen = app.seen();
  await app.stop();
  return seen;
}

async function outcomeWithRestarts(lines, settings = {}) {
  const app = live(settings);
  for (const next of lines) {
    await app.take(next);
    await app.stop({ keepDisk: false });
  }
  await app.endInput();
  return app.seen();
}

/** The rows in the audit topic, which must all be there as inconsistent. */
function inconsistentRows({ audit }: ReturnType<typeof summary>) {
  expect(audit.map((record) => record.split(' ')[0])).toEqual(audit.map(() => 'inconsistent'));
  return audit.flatMap((record) => record.split(' ').slice(2)).sort();
}

describe('a connector that restarts in mid-transaction', () => {
  it('and numbers the rest from 1 gets no part delivered, and every row audited', async () => {
    const lines = [
      begin(7, 10),
      change(7, 10, 1, 'x'),
      change(7, 11, 2, 'y'),
      begin(7, 10),
      change(7, 12, 1, 'z', { partition: 1 }),
      end(7, 20, { a: 1 }),
    ];
    for (const order of interleavings(lines).filter((_, index) => index % 4 === 3)) {
      const seen = await outcomeOf(order);
      expect([seen.output, inconsistentRows(seen)]).toEqual([[], ['x', 'y', 'z']]);
    }
  });

  it('is noticed even when the rows are equal', async () => {
    const seen = await outcomeOf([
      begin(7, 10),
      begin(7, 10),
      end(7, 20, { a: 1 }),
      change(7, 10, 1, 'x'),
      change(7, 11, 1, 'x'),
    ]);
    expect([seen.output, inconsistentRows(seen)]).toEqual([[], ['x', 'x']]);
  });

  it('and sends all again gets it delivered once the topics are read to their ends', async () => {
    const app = live();
    await app.take(
      begin(7, 10),
      change(7, 10, 1, 'x'),
      begin(7, 10),
      change(7, 10, 1, 'x'),
      change(7, 11, 2, 'y'),
      end(7, 20, { a: 2 }),
    );
    expect(app.seen().output).toEqual([]);
    await app.advance(2000);
    expect(app.seen()).toMatchObject({ output: ['7 x y'], audit: [] });
  });
});

describe('more changes than the marker counts', () => {
  it('are all audited, unless the counted ones came first', async () => {
    const [counted, extra, marker] = [
      change(7, 10, 1, 'x'),
      change(7, 11, 2, 'y', { partition: 1 }),
      end(7, 20, { a: 1 }),
    ];
    for (const order of interleavings([counted, extra, marker])) {
      const seen = await outcomeOf(order);
      expect([seen.output, inconsistentRows(seen)]).toEqual(order[2] === extra ? [['7 x'], ['y']] : [[], ['x', 'y']]);
    }
  });

  it('include another change under a number that was delivered', async () => {
    const seen = await outcomeOf([
      change(7, 10, 1, 'x'),
      end(7, 20, { a: 1 }),
      change(7, 10, 1, 'x'),
      change(7, 10, 1, 'y'),
    ]);
    expect([seen.output, inconsistentRows(seen)]).toEqual([['7 x'], ['y']]);
  });

  it('include one beyond a large transaction', async () => {
    const changes = Array.from({ length: 41 }, (_, index) => change(7, 10, index + 1, `r${index + 1}`));
    const seen = await outcomeOf([end(7, 20, { a: 40 }), ...changes, changes[5]]);
    expect([seen.output.length, inconsistentRows(seen)]).toEqual([1, ['r41']]);
  });

  it("include those that only the marker's total counts", async () => {
    const seen = await outcomeOf([change(7, 10, 1, 'x'), end(7, 20, { a: 1 }, { event_count: 2 })]);
    expect([seen.output, inconsistentRows(seen)]).toEqual([[], ['x']]);
  });

  it('are audited when no marker comes to tell two with one number apart', async () => {
    expect(inconsistentRows(await outcomeOf([change(7, 10, 1, 'x'), change(7, 11, 1, 'y')]))).toEqual(['x', 'y']);
  });
});

describe('markers', () => {
  it.each([20, 25])('ignore a second END with count 0, at position %i', async (position) => {
    for (const order of interleavings([
      end(7, 20, { a: 1 }),
      end(7, position, {}),
      change(7, 10, 1, 'x'),
      change(7, 10, 1, 'x'),
    ])) {
      expect(await outcomeOf(order)).toMatchObject({ output: ['7 x'], audit: [] });
    }
  });

  it('follow a log that starts again from a lower position, and still drop what is sent twice', async () => {
    const old = [change(7, 900, 1, 'x'), end(7, 901, { a: 1 })];
    const restarted = [
      change(3, 10, 1, 'y'),
      end(3, 20, { a: 1 }, { ts_ms: 2000 }),
      change(4, 30, 1, 'z'),
      end(4, 40, { a: 1 }, { ts_ms: 2000 }),
    ];
    expect(await outcomeOf([...old, ...restarted, ...old, ...restarted])).toMatchObject({
      output: ['7 x', '3 y', '4 z'],
      audit: [],
    });
  });

  it('audit an unknown transaction from the past, which would break commit order', async () => {
    const seen = await outcomeOf([
      change(7, 900, 1, 'x'),
      end(7, 901, { a: 1 }),
      change(3, 10, 1, 'y'),
      end(3, 20, { a: 1 }),
      change(8, 902, 1, 'z'),
      end(8, 903, { a: 1 }),
    ]);
    expect(seen).toMatchObject({
      output: ['7 x', '8 z'],
      audit: ['inconsistent 3 y'],
      details: expect.stringContaining('20, lies before'),
    });
  });

  it('without positions are told apart by id, across a restart', async () => {
    const mysql = (id, name) => [
      line(
        'p.shop.a',
        envelope({ after: { name }, transaction: { id, total_order: 1 } }, { connector: 'mysql', table: 'a' }),
      ),
      line('p.transaction', endMarker(id, { 'shop.a': 1 })),
    ];
    const app = live({ format: 'debezium-mysql', topics: 'p.shop.a' });
    await app.take(...mysql('u:9', 'x'), ...mysql('u:10', 'y'));
    await app.stop({ keepDisk: false });
    await app.take(...mysql('u:9', 'x'), ...mysql('u:10', 'y'), ...mysql('t:1', 'z'));
    await app.endInput();
    expect(app.seen()).toMatchObject({ output: ['u:9 x', 'u:10 y', 't:1 z'], audit: [] });
  });
});

describe('an xid that is used again', () => {
  const first = change(7, 10, 1, 'x');
  const markers = [end(7, 20, { a: 1 }), end(8, 30, {}), end(7, 60, { a: 1 })];

  it('gives two transactions, however their records mix', async () => {
    for (const order of interleavings([first, change(7, 50, 1, 'y', { partition: 1 }), ...markers])) {
      expect(await outcomeOf(order)).toMatchObject({ output: ['7 x', '7 y'], audit: [] });
    }
  });

  it('keeps what it has set aside across restarts', async () => {
    const seen = await outcomeWithRestarts([change(7, 50, 1, 'y', { partition: 1 }), first, ...markers, first]);
    expect(seen).toMatchObject({ output: ['7 x', '7 y'], audit: [] });
  });

  it("never lets the first one's re-sent change stand in for the second's", async () => {
    for (const order of interleavings([first, { ...first }, ...markers])) {
      expect(await outcomeOf(order)).toMatchObject({ output: ['7 x'], audit: ['incomplete 7'] });
    }
  });

  it("never lets the second one's change stand in for the first's", async () => {
    for (const order of interleavings([change(7, 50, 1, 'y'), ...markers])) {
      const seen = await outcomeOf(order);
      expect([seen.output, seen.audit.length]).toEqual([['7 y'], 1]);
    }
  });
});

describe('GoldenGate', () => {
  const SETTINGS = { format: 'goldengate', topics: 'dev.app.a.json', markers: 'dev.markers' };
  const op = (xid, pos, name) =>
    line('dev.app.a.json', { table: 'APP.A', op_type: 'I', xid, csn: '88', pos: `${pos}`, after: { name } });
  const marker = (xid, count, complete = true, pos = undefined) => ({
    xid,
    csn: '88',
    tx_complete: complete,
    data_collections: [{ data_collection: 'A', event_count: count, pos }],
  });
  const markers = (...records) => records.map((record) => line('dev.markers', record));
  const three = [op('t', 1, 'x'), op('t', 2, 'y'), op('t', 3, 'z')];

  it('delivers transactions that share a commit number, each once', async () => {
    const lines = [...markers([marker('t', 1), marker('s', 1)]), op('s', 2, 'y'), op('t', 1, 'x')];
    const seen = await outcomeOf([...lines, ...lines], { ...SETTINGS, tables: 'APP.A' });
    expect(seen).toMatchObject({ output: ['t:88 x', 's:88 y'], audit: [] });
  });

  it.each([
    ['in turn', [marker('t', 1, false), marker('t', 1, false), marker('t', 1)]],
    ['and then again as one', [marker('t', 2, false), marker('t', 1), marker('t', 2, false), marker('t', 3)]],
    [
      'cut short by a crash, with places',
      [marker('t', 2, false, ['01', '02']), marker('t', 3, true, ['01', '02', '03'])],
    ],
    [
      'cut short, and sent again with an earlier marker',
      [
        [marker('e', 0), marker('t', 2, false)],
        [marker('e', 0), marker('t', 3)],
      ],
    ],
  ])('adds up fragments that come %s', async (_, records) => {
    expect(await outcomeOf([...markers(...records), ...three], SETTINGS)).toMatchObject({
      output: ['t:88 x y z'],
      audit: [],
    });
  });

  it('keeps fragments and changes across restarts', async () => {
    const [fragment, last] = markers(marker('t', 2, false), marker('t', 1));
    const seen = await outcomeWithRestarts(
      [fragment, three[2], three[0], three[0], last, three[1], three[2]],
      SETTINGS,
    );
    expect(seen).toMatchObject({ output: ['t:88 x y z'], audit: [] });
  });

  it('does not guess whether a last marker covers the fragments before it', async () => {
    const seen = await outcomeOf([...markers(marker('t', 2, false), marker('t', 3)), ...three], SETTINGS);
    expect(seen).toMatchObject({ output: [], audit: ['inconsistent t:88 x y z'] });
  });
});
