import { map } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { recording } from '../../../scripts/support/recordings.ts';
import { assembleTransactions, cdcSettings } from '../../../src/cdc/index.ts';
import { defineTopology, json, to, topic } from '../../../src/index.ts';
import { silentLogger } from '../../../src/logger.ts';
import { replayLines, runEmbedded } from '../../support/embedded.ts';
import { ORDERS_SETTINGS } from '../../support/truth.ts';
import { begin, change, end, line, row } from './scene.ts';

const SETTINGS = { topics: 'p.public.a,p.public.b', markers: 'p.transaction' };

const topology = defineTopology({ name: 'notices', settings: cdcSettings }, (settings) => [
  assembleTransactions({ ...settings, audit: 'audit', notices: true }).pipe(
    map((it) => ('notice' in it ? it : { id: it.id, names: it.changes.map(({ after }) => after?.name ?? '-') })),
    to(topic('out', { value: json(), partitions: 1 })),
  ),
]);

/** Each element in words, without progress, and with each run of rows as one. */
function story(values: string[]): string[] {
  const words: string[][] = [];
  for (const { notice, id, reason, names } of values.map((value) => JSON.parse(value))) {
    if (notice === 'gap') words.push([`gap ${id} ${reason}`]);
    else if (notice === 'snapshot-end') words.push(['end']);
    else if (id) words.push([id]);
    else if (!notice && words.at(-1)?.[0] === 'rows') words.at(-1)?.push(...names);
    else if (!notice) words.push(['rows', ...names]);
  }
  return words.map(([head, ...names]) => [head, ...names.sort()].join(' '));
}

/** Replays on one instance and on two, in several interleavings. */
async function stories(lines: object[], settings: Record<string, string> = SETTINGS, seeds = [1, 2, 3, 4]) {
  const all: string[][] = [];
  for (const shuffleSeed of seeds) {
    const options = { shuffleSeed, instances: 1 + (shuffleSeed % 2), handover: shuffleSeed < 3 };
    const written = await replayLines(topology, settings, lines, options);
    all.push(story(written('out').map(({ value }) => value)));
  }
  return all;
}

async function expectStory(lines: object[], expected: string[]) {
  for (const told of await stories(lines)) expect(told).toEqual(expected);
}

function live() {
  const warn = vi.fn();
  const topics = { 'p.public.a': 2, 'p.public.b': 2, 'p.transaction': 1 };
  const app = runEmbedded(topology, topics, { settings: SETTINGS, logger: { ...silentLogger, warn } });
  return Object.assign(app, {
    warn,
    async take(...lines) {
      for (const { topic, partition, payload } of lines) await app.send(topic, [payload], { partition });
    },
    told: () => story(app.values('out')),
    notices: (kind: string) =>
      app
        .values('out')
        .map((value) => JSON.parse(value))
        .filter(({ notice }) => notice === kind),
  });
}

const read = (name, snapshot = 'true', { lsn = 10 as number | null, at = 1, ...options } = {}) =>
  row(name, { source: { snapshot, lsn }, ts_ms: at, ...options });
const commit = (xid, lsn, { table = 'a', partition = 0 } = {}) => [
  change(xid, lsn - 1, 1, `x${xid}`, { table, partition }),
  end(xid, lsn, { [table]: 1 }),
];
const SNAPSHOT = [read('a0'), read('a1', 'true', { partition: 1 }), read('b0', 'last', { table: 'b' })];

describe('the end of a snapshot', () => {
  it('lies between the rows and the transactions of a connector that crashes, with no gap', async () => {
    for (const told of await stories(recording('orders-connector-crash'), ORDERS_SETTINGS, [1])) {
      expect([told[0].split(' ').length - 1, told[1]]).toEqual([52, 'end']);
      expect(told.slice(2).filter((word) => !/^\d+$/.test(word))).toEqual([]);
    }
  });

  it('is told though no transaction follows', () => expectStory(SNAPSHOT, ['rows a0 a1 b0', 'end']));

  it('is told before the first transaction where there was no snapshot', () =>
    expectStory(commit(7, 20), ['end', '7']));

  it('is told where its last row is in a topic that is not read', () =>
    expectStory(
      [read('a0', 'last_in_data_collection'), read('b0', 'last_in_data_collection', { table: 'b', at: 2 })],
      ['rows a0 b0', 'end'],
    ));

  it('waits for rows that reach Kafka after the last one, across a restart', async () => {
    const app = live();
    await app.take(SNAPSHOT[2]);
    await app.advance(1500);
    await app.take(SNAPSHOT[0]);
    await app.stop({ keepDisk: false });
    await app.advance(1500);
    await app.take(SNAPSHOT[1]);
    expect(app.told()).toEqual(['rows a0 a1 b0']);
    await app.advance(2000);
    await app.take(...commit(7, 20));
    expect(app.told()).toEqual(['rows a0 a1 b0', 'end', '7']);
  });

  it('is not told while the connector may have more, and the log says so', async () => {
    const app = live();
    await app.advance(60_000);
    await app.take(read('a0'), read('a1', 'last_in_data_collection'));
    for (let i = 0; i < 2; i++) await app.advance(60_000);
    expect(app.told()).toEqual(['rows a0 a1']);
    expect(app.warn.mock.calls).toEqual([[{}, expect.stringContaining('commit any change')]]);
    await app.take(...commit(7, 20));
    await app.advance(1000);
    expect(app.told()).toEqual(['rows a0 a1', 'end', '7']);
  });

  it('is not told by the last row of an earlier attempt', () =>
    expectStory([...SNAPSHOT, read('again', 'first', { at: 5 })], ['rows a0 a1 again b0']));

  it('comes after the transactions that a resumed copy already contains', () =>
    expectStory(
      [read('a0'), read('b0', 'true', { table: 'b', lsn: 35 }), ...commit(7, 20), ...commit(8, 35), end(0, 40, {})],
      ['rows a0 b0', '7', '8', 'end'],
    ));

  it.each([
    ['with', 25],
    ['without', null],
  ])('is told again for a second snapshot %s positions, before what follows it', async (_, lsn) => {
    const app = live();
    await app.take(read('a0', 'last', { lsn: lsn && 10 }), ...commit(7, 20));
    await app.advance(3000);
    await app.take(read('again', 'true', { lsn, at: 5 }));
    await app.advance(10_000);
    await app.take(...commit(8, 30), read('b1', 'true', { table: 'b', partition: 1, lsn, at: 6 }));
    await app.advance(2000);
    expect(app.told()).toEqual(['rows a0', 'end', '7', 'rows again b1', 'end', '8']);
  });

  it('comes after every row of a second snapshot in a backlog', async () => {
    const again = (partition, flag) => read(`r${partition}`, flag, { partition, lsn: 35, at: 5 });
    const before = [...SNAPSHOT, ...commit(7, 20), ...commit(8, 30, { partition: 1 })];
    for (const told of await stories([...before, again(0, 'true'), again(1, 'last'), ...commit(9, 40)])) {
      expect(told.slice(0, 3)).toEqual(['rows a0 a1 b0', 'end', '7']);
      expect(told.slice(3).join(' ')).toMatch(/^(rows r0 8 rows r1|8 rows r0 r1) end 9$/);
    }
  });

  it('closes each stretch of an incremental snapshot, and holds no transaction up', async () => {
    const app = live();
    await app.take(...commit(7, 20));
    await app.advance(1000);
    await app.take(read('i0', 'incremental'), ...commit(8, 30), read('i1', 'incremental'));
    expect(app.told()).toEqual(['end', '7', 'rows i0', 'end', '8', 'rows i1']);
    await app.advance(2000);
    expect(app.told().at(-1)).toBe('end');
  });
});

describe('a gap', () => {
  it('takes the place of a transaction that is incomplete or inconsistent', () =>
    expectStory(
      [
        ...commit(7, 20),
        end(8, 30, { b: 1 }),
        ...[change(9, 38, 1, 'one'), change(9, 39, 1, 'other'), end(9, 40, { a: 2 })],
        ...commit(10, 50),
      ],
      ['end', '7', 'gap 8 incomplete', 'gap 9 inconsistent', '10'],
    ));

  it('takes the place of an unreadable marker, and follows for the changes that lack it', () =>
    expectStory(
      [...commit(7, 20), change(8, 29, 1, 'lost'), line('p.transaction', '{'), ...commit(9, 40)],
      ['end', '7', 'gap null unreadable', 'gap 8 incomplete', '9'],
    ));

  it('takes the place of a transaction that began and whose end is lost, but not of one that only begins again', () =>
    expectStory(
      [
        begin(7, 19),
        ...commit(7, 20),
        begin(7, 19),
        begin(8, 29),
        change(8, 29, 1, 'lost'),
        begin(9, 39),
        ...commit(9, 40),
      ],
      ['end', '7', 'gap 8 incomplete', '9', 'gap 8 incomplete'],
    ));

  it("comes where the Postgres source starts afresh after an earlier run's markers", () =>
    expectStory(
      [end(0, 10, {}, { first: true }), ...commit(7, 20), end(0, 30, {}, { first: true }), ...commit(8, 40)],
      ['end', '7', 'gap null incomplete', '8'],
    ));

  it('for an unreadable row or change comes between its neighbours in the partition', () =>
    expectStory(
      [line('p.public.b', '{'), ...commit(7, 20), line('p.public.a', '{'), ...commit(8, 30)],
      ['gap null unreadable', 'end', '7', 'gap null unreadable', '8'],
    ));

  it('names the tables, and is told for changes that come late or beyond the count, but not for repeats', async () => {
    const app = live();
    await app.take(end(7, 20, { b: 1 }), ...commit(8, 30));
    for (const step of [2000, 600_000, 20_000]) await app.advance(step);
    await app.take(change(7, 19, 1, 'late', { table: 'b' }), ...commit(8, 30));
    await app.advance(2000);
    await app.take(change(8, 29, 2, 'extra'));
    await app.advance(2000);
    expect(app.notices('gap').map(({ id, reason, tables }) => [id, reason, tables])).toEqual([
      ['7', 'incomplete', ['public.b']],
      ['7', 'late', ['public.b']],
      ['8', 'inconsistent', ['public.a']],
    ]);
    expect(app.notices('gap').map(({ detail }) => detail)).toEqual(
      app.values('audit').map((it) => JSON.parse(it).detail),
    );
  });
});

it('tells of progress through heartbeats and other tables, but not past a transaction that is pending', async () => {
  const app = live();
  const latest = () => app.notices('progress').at(-1);
  await app.take(...SNAPSHOT);
  expect(latest()).toBeUndefined();
  await app.advance(2000);
  expect(latest()).toMatchObject({ count: 0, position: '10' });
  await app.take(end(7, 20, { other: 1 }), end(0, 30, {}), end(0, 40, {}), end(8, 50, { a: 1 }), end(0, 60, {}));
  expect(latest()).toMatchObject({ count: 3, position: '40' });
  await app.take(change(8, 49, 1, 'x'));
  expect(latest()).toMatchObject({ count: 5, position: '60' });
});

it('tells of progress just before a gap, though both come in one burst', async () => {
  const app = live();
  await app.take(end(7, 20, { a: 1 }), ...commit(8, 30, { table: 'b' }), line('p.transaction', '{'), end(0, 40, {}));
  await app.advance(2000);
  await app.take(change(7, 19, 1, 'x'));
  const told = app.values('out').map((value) => JSON.parse(value));
  expect(told[told.findIndex(({ notice }) => notice === 'gap') - 1]).toMatchObject({ count: 2, position: '30' });
});

it('refuses notices without commit order', () =>
  expect(stories([], { ...SETTINGS, order: 'none' })).rejects.toMatchObject({ code: 'INVALID_SETTING' }));
