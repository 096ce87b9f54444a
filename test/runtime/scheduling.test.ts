import { map, merge, tap } from 'rxjs';
import { expect, it } from 'vitest';
import { sleep } from '../../src/clock.ts';
import { keyBy, process, progressOf, text, topic } from '../../src/index.ts';
import { count, tumbling } from '../../src/operators/index.ts';
import { app, byInitial, counting, out, wordCount, words } from '../dsl/support.ts';
import { replayLines, runEmbedded } from '../support/embedded.ts';
import { cluster, producing } from './cluster.ts';

it("an idle partition's progress does not hold a shuffle back until the backlog is read", async () => {
  let read = 0;
  const readAtArrival: number[] = [];
  const topology = app(() => [
    words().pipe(
      tap(() => read++),
      keyBy('all', () => '', { partitions: 1 }),
      process({ name: 'first', state: {}, onValue: () => void readAtArrival.push(read) }),
    ),
  ]);
  const run = runEmbedded(topology, { in: 2 }, { handover: false });
  await run.settle();
  const backlog = Array.from({ length: 12_000 }, (_, timestamp) => ({ timestamp, value: Buffer.from('a') }));
  // Another instance has written a report just now. The elements that follow it are from long ago.
  const shuffled = { topic: 'app.tailrace.all.shuffle', partition: 0, headers: [] };
  run.put([{ ...shuffled, key: Buffer.from('\x02in-1'), value: Buffer.from(String(run.now)) }]);
  run.put(backlog.map((record) => ({ ...record, topic: 'in', partition: 0, key: null, headers: [] })));
  await run.settle();
  expect(readAtArrival[0]).toBeLessThan(backlog.length);
});

it('the end of a replay closes a window only after the windows that feed it', async () => {
  const topology = app(() => [
    words().pipe(
      byInitial(),
      count({ name: 'fine', window: tumbling({ size: 10, emit: 'final' }) }),
      keyBy('all', () => ''),
      count({ name: 'coarse', window: tumbling({ size: 1000, emit: 'final' }) }),
      out(),
    ),
  ]);
  const lines = [1, 11, 21].map((ts) => ({ topic: 'in', partition: 0, ts, payload: 'ant' }));
  const written = await replayLines(topology, {}, lines);
  expect(written('out').map(({ value }) => JSON.parse(value))).toEqual([{ start: 0, end: 1000, value: 3 }]);
});

it('commits go on after the clock is set back', async () => {
  const run = runEmbedded(wordCount, { in: 1 });
  await run.send('in', ['ant']);
  await run.advance(-3_600_000);
  await run.send('in', ['ape']);
  expect(run.values('out')).toEqual(['1', '2']);
}, 5000);

const ticker = process({
  name: 'ticker',
  state: {},
  onValue: (_, { timers }) => timers.set('wall', timers.now('wall') + 50),
  onTimer(_, { emit, timers }) {
    emit('tick');
    timers.set('wall', timers.now('wall') + 50);
  },
});

it.for([
  ['timers', () => words().pipe(byInitial(), ticker)],
  ['reports of progress', () => progressOf(topic('quiet', { value: text }))],
] as const)('%s that reach a shuffle faster than commits are made do not starve the sources', async ([, ticks]) => {
  const topology = app(() => [
    merge(words(), ticks().pipe(map(() => 'tick'))).pipe(
      keyBy('by-word', (word) => word, { viaTopic: (word) => word === 'ant' }),
      counting(),
      out(),
    ),
  ]);
  const { broker, join, send, time, counts } = cluster(1);
  broker.ensureTopic('quiet', 1);
  await join(topology, { wrap: producing((real) => ({ commit: () => sleep(time, 1500).then(() => real.commit()) })) });
  for (const word of ['ant', 'bee']) {
    send(0, [word]);
    await time.pass(15_000);
  }
  expect(counts()).toMatchObject({ ant: 1, bee: 1 });
  expect(counts().tick).toBeGreaterThan(10);
});
