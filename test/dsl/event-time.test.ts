import { map } from 'rxjs';
import { defineTopology, json, keyBy, keyedSource, sideOutput, source, text, to, topic, withTimestamp } from 'tailrace';
import { count, lookupJoin, materialize, table, tumbling } from 'tailrace/operators';
import { expect, test, vi } from 'vitest';
import { silentLogger } from '../../src/logger.ts';
import { replayLines, runEmbedded, START_TIME } from '../support/embedded.ts';
import { out } from './support.ts';

const [IN, ROWS] = ['in', 'rows'].map((name) => topic(name, { key: text, value: json<number>() }));
const timestamp = (at: number) => at;
const record = (name: string, value: number, at: number) => ({
  topic: name,
  partition: 0,
  key: Buffer.from('k'),
  value: Buffer.from(`${value}`),
  timestamp: at,
  headers: [],
});

test.for([
  ['by their extracted times', timestamp, ['"20+10"', '"40+30"']],
  ['a table first that has the time 0', () => 0, ['"20+30"', '"40+30"']],
] as const)('topics are read %s', async ([, rowTime, expected]) => {
  const topology = defineTopology({ name: 'app' }, () => [
    keyedSource(IN, { timestamp }).pipe(
      lookupJoin(table(ROWS, { timestamp: rowTime }), { name: 'join', join: (value, row) => `${value}+${row}` }),
      out(),
    ),
  ]);
  const runtime = runEmbedded(topology, { in: 1, rows: 1 });
  runtime.put([record('in', 20, 1), record('in', 40, 2), record('rows', 10, 3), record('rows', 30, 4)]);
  await runtime.settle();
  expect(runtime.values('out')).toEqual(expected);
});

test("a table's own order is kept where its timestamps go back", async () => {
  const topology = defineTopology({ name: 'app' }, () => [
    source(IN).pipe(
      keyBy('by-key', () => 'k'),
      lookupJoin(table(ROWS).pipe(materialize({ name: 'rows' })), { name: 'join', join: (_, row) => row }),
      out(),
    ),
  ]);
  const runtime = runEmbedded(topology, { in: 1, rows: 1 }, { handover: false });
  runtime.put([record('in', 0, 1), record('rows', 1, 30), record('rows', 2, 20), record('in', 0, 40)]);
  await runtime.settle();
  expect(runtime.values('out')).toEqual(['2']);
});

const MICROSECONDS = START_TIME * 1000;
const counted = () => count({ name: 'count', window: tumbling({ size: '1m' }) });
const counts = (runtime: ReturnType<typeof runEmbedded>) =>
  runtime.values('out').map((value) => JSON.parse(value).value);

test.for([
  ['a source', () => keyedSource(IN, { timestamp })],
  ['withTimestamp', () => keyedSource(IN).pipe(withTimestamp(({ value }) => value))],
] as const)('an event time in microseconds from %s is set aside', async ([, input]) => {
  for (const deadLetters of [undefined, 'dead']) {
    const warn = vi.fn();
    const topology = defineTopology({ name: 'app', deadLetters: () => deadLetters }, () => [
      input().pipe(counted(), out()),
    ]);
    const runtime = runEmbedded(topology, { in: 1 }, { logger: { ...silentLogger, warn } });
    await runtime.send('in', [START_TIME, MICROSECONDS, MICROSECONDS, START_TIME + 1], { key: 'k' });
    expect(counts(runtime)).toEqual([1, 2]);
    if (deadLetters) expect(runtime.values('dead')).toEqual(Array(2).fill(expect.stringContaining('maxTimeAhead')));
    else expect(warn.mock.calls).toEqual([[expect.anything(), expect.stringMatching(/Passing over.*maxTimeAhead/)]]);
  }
});

test('maxTimeAhead sets the limit, and unreadable gets what lies beyond it', async () => {
  const topology = defineTopology({ name: 'app', maxTimeAhead: '1h' }, () => {
    const unreadable = sideOutput<{ detail: string }>();
    return [
      keyedSource(IN, { timestamp, unreadable }).pipe(counted(), out()),
      unreadable.pipe(
        map(({ detail }) => detail),
        out('aside'),
      ),
    ];
  });
  const runtime = runEmbedded(topology, { in: 1 });
  await runtime.send('in', [START_TIME + 3_600_001, START_TIME, START_TIME + 3_600_000], { key: 'k' });
  expect(counts(runtime)).toEqual([1, 1]);
  expect(runtime.values('aside')).toEqual([expect.stringContaining(`${START_TIME + 3_600_001}`)]);
});

test('a topology without an event clock takes any time', async () => {
  const topology = defineTopology({ name: 'app' }, () => [
    source(IN, { timestamp }).pipe(to(topic('out', { value: json() }))),
  ]);
  const runtime = runEmbedded(topology, { in: 1 });
  await runtime.send('in', [MICROSECONDS]);
  expect(runtime.values('out')).toEqual([`${MICROSECONDS}`]);
});

test.for([1, 3])('a replay on %i instances closes every window with all its records', async (instances) => {
  const topology = defineTopology({ name: 'app' }, () => [
    source(IN).pipe(
      keyBy('by-value', (value) => value),
      count({ name: 'count', window: tumbling({ size: 100, emit: 'final' }) }),
      map(({ value }) => value.value),
      out(),
    ),
  ]);
  const lines = Array.from({ length: 600 }, (_, i) => ({
    topic: 'in',
    partition: i % 4,
    ts: i,
    key: null,
    payload: `${i % 5}`,
  }));
  const written = await replayLines(topology, {}, lines, { instances });
  expect(written('out').map(({ value }) => value)).toEqual(Array(30).fill('20'));
});
